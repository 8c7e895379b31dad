"""A connection to the daemon whose traffic does not grow with the number of browsers."""

import asyncio
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, TypeVar

from calibd.errors import CalibdError
from calibd.service.client import Client

_Answer = TypeVar("_Answer")
_MOST_QUESTIONS = 16


@dataclass
class _Question:
    answer: Future[Any]
    fresh_until_s: float = float("inf")


class Lane:
    """Asks one question at a time, with a rest between them. All who ask the same share one answer."""

    def __init__(self, client: Client, rest_s: float) -> None:
        self._client = client
        self._rest_s = rest_s
        self._rested_at_s = 0.0
        self._thread = ThreadPoolExecutor(1, "calibd-lane")
        self._questions: dict[Hashable, _Question] = {}

    async def ask(self, name: Hashable, ask: Callable[[Client], _Answer], keep_s: float = 0.0) -> _Answer:
        """Return an answer that is no older than the rest, or than `keep_s` if that is longer."""
        if name not in self._fresh_questions():
            self._make_room()
            question = self._questions[name] = _Question(Future())
            self._thread.submit(self._answer, question, ask, keep_s)
        # The shield keeps a browser that goes away from cancelling the others' answer.
        answer: _Answer = await asyncio.shield(asyncio.wrap_future(self._questions[name].answer))
        return answer

    def _fresh_questions(self) -> dict[Hashable, _Question]:
        now_s = time.monotonic()
        self._questions = {name: each for name, each in self._questions.items() if each.fresh_until_s > now_s}
        return self._questions

    def _make_room(self) -> None:
        if len(self._questions) < _MOST_QUESTIONS:
            return
        answered = [name for name, each in self._questions.items() if each.answer.done()]
        if not answered:
            raise CalibdError("too many requests are waiting; try again in a moment")
        del self._questions[answered[0]]

    def _answer(self, question: _Question, ask: Callable[[Client], object], keep_s: float) -> None:
        time.sleep(max(0.0, self._rested_at_s - time.monotonic()))
        try:
            answer = ask(self._client)
        except Exception as error:
            self._rested_at_s = question.fresh_until_s = time.monotonic() + self._rest_s
            question.answer.set_exception(error)
        else:
            self._rested_at_s = time.monotonic() + self._rest_s
            question.fresh_until_s = max(self._rested_at_s, time.monotonic() + keep_s)
            question.answer.set_result(answer)
