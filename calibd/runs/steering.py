"""How a run is paused, stopped or aborted: others set flags, and the runner looks at them."""

import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from calibd.errors import CalibdError
from calibd.runs.states import RunState

_Result = TypeVar("_Result")

LOOK_EVERY_S = 0.02
_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


class CancelledError(CalibdError):
    """The run was told to end in the safe state."""

    def __init__(self, reason: str, state: RunState) -> None:
        super().__init__(reason)
        self.state = state


@dataclass
class Steering:
    """Plain attributes and no locks, so that a signal handler may set them."""

    pause: bool = False
    stop: bool = False
    """End a tracking run as done."""
    cancelled: tuple[str, RunState] | None = None

    def cancel(self, reason: str, state: RunState = RunState.ABORTED) -> None:
        self.cancelled = self.cancelled or (reason, state)

    def raise_if_cancelled(self) -> None:
        if self.cancelled:
            raise CancelledError(*self.cancelled)

    def compute(self, work: Callable[[], _Result]) -> _Result:
        """Do `work` on another thread, so that a long fit cannot delay an abort. It is then abandoned."""
        result: Future[_Result] = Future()

        def do_work() -> None:
            try:
                result.set_result(work())
            except BaseException as error:
                result.set_exception(error)

        self.raise_if_cancelled()
        thread = threading.Thread(target=do_work, name="calibd-compute", daemon=True)
        thread.start()
        while True:
            thread.join(LOOK_EVERY_S)
            self.raise_if_cancelled()
            if result.done():
                return result.result()


@contextmanager
def on_signals(handle: Callable[[str], None]) -> Iterator[None]:
    """Pass the name of each signal that would end the process to `handle`, which may only set flags."""
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for name in _ENDING_SIGNALS:
            number = getattr(signal, name, None)
            if number is None or (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
                continue  # not on this system, or under nohup
            previous[number] = signal.signal(number, lambda caught, _: handle(signal.Signals(caught).name))
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
