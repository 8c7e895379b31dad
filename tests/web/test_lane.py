"""However many browsers ask, the daemon is asked once."""

import asyncio
import threading

import pytest

from calibd import CalibdError
from calibd.web.lane import Lane


def test_those_who_ask_together_share_an_answer_even_if_one_goes_away():
    lane, asked, may_answer = Lane(None, rest_s=0), [], threading.Event()

    def ask(_):
        may_answer.wait()
        asked.append(1)
        return len(asked)

    async def browsers():
        waiting = [asyncio.create_task(lane.ask("status", ask)) for _ in range(50)]
        await asyncio.sleep(0)
        waiting.pop(0).cancel()
        may_answer.set()
        return set(await asyncio.gather(*waiting)), await lane.ask("status", ask)

    assert asyncio.run(browsers()) == ({1}, 2)


def test_an_answer_is_kept_if_that_is_wanted_but_a_failure_is_not():
    lane = Lane(None, rest_s=0)

    def fail(_):
        raise CalibdError("no reply")

    async def browser():
        with pytest.raises(CalibdError, match="no reply"):
            await lane.ask("report", fail, keep_s=3600)
        return [await lane.ask("report", ask, keep_s=3600) for ask in (lambda _: "drawn", fail)]

    assert asyncio.run(browser()) == ["drawn", "drawn"]


def test_only_a_few_questions_may_wait():
    lane, may_answer = Lane(None, rest_s=0), threading.Event()

    async def browsers():
        waiting = [asyncio.create_task(lane.ask(run, lambda _: may_answer.wait(), 3600)) for run in range(20)]
        await asyncio.sleep(0)
        may_answer.set()
        answers = await asyncio.gather(*waiting, return_exceptions=True)
        return answers.count(True), str(answers[-1]), await lane.ask("next", lambda _: "room")

    assert asyncio.run(browsers()) == (16, "too many requests are waiting; try again in a moment", "room")
