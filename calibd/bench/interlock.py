"""The gate that every exchange with an instrument passes. A stop closes it to all but the safe state."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from calibd.errors import CalibdError

LOOK_FOR_STOP_EVERY_S = 0.01
"""A tenth of the time within which a stop is to switch RF off."""


class Stopped(CalibdError):
    """A stop has been asked for, so the bench refuses everything but the safe state."""

    def __init__(self, message: str = "the bench has been stopped") -> None:
        super().__init__(message)


class _ThreadState(threading.local):
    is_exempt = False


class Interlock:
    """Keeps two threads off one address, and the bench's user off all of them once it is to stop.

    The check is made while the address is held. So whatever the safe state sets there is set last.
    """

    def __init__(self) -> None:
        self.should_stop: Callable[[], bool] = lambda: False
        """Asked before every exchange, from any thread."""
        self.stops = 0
        """How many stops have been asked of the bench's owner."""
        self._locks: dict[str, threading.RLock] = {}
        self._thread = _ThreadState()

    def lock(self, address: str) -> "threading.RLock":
        """Return the lock that is held while the instruments at this address are used."""
        return self._locks.setdefault(address, threading.RLock())

    def check(self) -> None:
        """Raise Stopped if this thread may begin no further exchange."""
        if self.should_stop() and not self._thread.is_exempt:
            raise Stopped

    @contextmanager
    def exempt(self) -> Iterator[None]:
        """Let this thread pass in spite of a stop. It must do nothing that makes the bench less safe."""
        was_exempt, self._thread.is_exempt = self._thread.is_exempt, True
        try:
            yield
        finally:
            self._thread.is_exempt = was_exempt

    def wait_until(self, moment_s: float) -> None:
        """Sleep until a moment of `time.perf_counter`, or raise Stopped.

        The clock of `time.monotonic` ticks only every 15.6 ms on Windows before Python 3.13.
        """
        while (remaining_s := moment_s - time.perf_counter()) > 0:
            self.check()
            time.sleep(min(remaining_s, LOOK_FOR_STOP_EVERY_S))
