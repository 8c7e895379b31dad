"""The signals that would end the process. A command loads this first, so it imports next to nothing."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


class Interruption(KeyboardInterrupt):
    """Any of these signals, raised where the main thread happens to be."""


class Interrupter:
    """A command's handler, for the time before its work takes the signals over with `on_signals`."""

    def __init__(self) -> None:
        self.caught = ""
        """The name of the last signal."""
        self.has_handed_over = False
        self._is_armed = False

    def __call__(self, number: int, _: FrameType | None) -> None:
        if self.has_handed_over:
            return
        self.caught = signal.Signals(number).name
        if self._is_armed:
            raise Interruption

    @contextmanager
    def armed(self) -> Iterator[None]:
        """Signals interrupt this block, and so does one that came before it."""
        try:
            self._is_armed = True
            if self.caught:
                raise Interruption
            yield
        finally:
            self._is_armed = False


def stopped_by(name: str) -> str:
    return f"stopped by {'Ctrl-C' if name == 'SIGINT' else name}"


@contextmanager
def on_signals(handle: Callable[[str], None]) -> Iterator[None]:
    """Pass the name of each signal to `handle`. While instruments are in use, it may only set flags.

    A command is not interrupted afterwards either: it has yet to say how the bench was left.
    """
    with handling(lambda number, _: handle(signal.Signals(number).name)):
        yield


@contextmanager
def handling(handler: Callable[[int, FrameType | None], None], *, restore: bool = True) -> Iterator[None]:
    """Install a handler for the block. Without `restore`, signals are ignored afterwards."""
    previous = {number: signal.signal(number, handler) for number in _catchable()}
    try:
        if any(isinstance(each, Interrupter) and each.caught for each in previous.values()):
            raise Interruption  # a library has swallowed the first
        yield
    finally:
        for number, earlier in previous.items():
            if isinstance(earlier, Interrupter):
                earlier.has_handed_over = True
            signal.signal(number, earlier if restore else signal.SIG_IGN)


def _catchable() -> Iterator[signal.Signals]:
    if threading.current_thread() is threading.main_thread():
        for name in _ENDING_SIGNALS:
            number = getattr(signal, name, None)
            if number is None or (name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN):
                continue  # not on this system, or under nohup
            yield number
