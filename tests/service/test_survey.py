"""A survey by hand, through the daemon."""

import pytest

from calibd import Client, RefusedError
from tests.support.daemons import wait_until
from tests.support.scanner import READINGS, Scanner


@pytest.fixture
def hardware(monkeypatch):
    return Scanner(monkeypatch, by_hand=True)


def awaited(client, job, position):
    """Wait until the job asks for this position."""
    return wait_until(lambda: (now := client.job(job)).awaiting and now.awaiting.position == position and now)


def test_the_job_waits_safe_until_a_client_says_go_on_and_outlasts_a_restart(serving, hardware):
    def answer(client, job, position):
        assert awaited(client, job, position).state == "paused"
        hardware.place(hardware.setup.survey.positions[position - 1])
        client.placed(job, position)

    with serving() as daemon, Client(daemon.address, timeout_s=60) as client:
        job = client.submit("calibrate")
        answer(client, job, 2)
        taken = awaited(client, job, 3).readings
        client.placed(job, 2)  # a request that arrives twice must not answer for the next position
        for wrong in (lambda: client.placed(job, 4), lambda: client.resume(job)):
            with pytest.raises(RefusedError, match="wait"):
                wrong()
        assert (awaited(client, job, 3).readings, hardware.triggers) == (taken, taken)
    with serving() as daemon, Client(daemon.address, timeout_s=60) as client:
        client.resume(job)
        for position in (3, 4, 1):
            answer(client, job, position)
        assert client.wait(job, 120).state == "done"
        assert client.result(job).readings == READINGS


def test_a_pause_that_comes_while_the_probe_is_moved_keeps_rf_off(daemon, hardware):
    with Client(daemon.address, timeout_s=60) as client:
        job = client.submit("calibrate")
        awaited(client, job, 2)
        client.pause(job)
        client.placed(job, 2)
        wait_until(lambda: (now := client.job(job)).state == "paused" and not now.awaiting)
        assert (hardware.triggers, hardware.is_safe) == (0, True)
