"""The signals that would end the process. A command loads this first, so it imports next to nothing."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any

_ENDING_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
CONSOLE_CLOSED = "the closing of the console"
"""Stands for a signal's name when Windows closes the console, logs off or shuts down."""
_CLOSE_LOGOFF_SHUTDOWN = (2, 5, 6)  # CTRL_CLOSE_EVENT and the like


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


def pass_on(name: str) -> None:
    """Hand a signal that `on_signals` took to the program's own handler, after that block."""
    if name in _ENDING_SIGNALS:
        signal.raise_signal(signal.Signals[name])


@contextmanager
def on_signals(
    handle: Callable[[str], None], interrupt: Callable[[str], None] = lambda name: None
) -> Iterator[None]:
    """Pass the name of each signal to `handle`, at once and from any thread. It must not wait or raise.

    `interrupt` then gets the name on the main thread, where it may raise.
    A command is not interrupted afterwards: it has yet to say how the bench was left.
    """
    with _holding_the_console(handle), _listening(handle) as deliver:

        def handler(number: int, _: FrameType | None) -> None:
            deliver()
            interrupt(signal.Signals(number).name)

        with handling(handler):
            yield


@contextmanager
def _listening(handle: Callable[[str], None]) -> Iterator[Callable[[], object]]:
    """Deliver signals from a thread: Python runs no handler while the main thread waits inside a library.

    Gives a function that delivers those that have come so far. Each is delivered once.
    """
    import selectors
    import socket

    if not (numbers := set(_catchable())):
        yield lambda: None
        return
    reader, writer = socket.socketpair()
    delivering = threading.RLock()

    def deliver() -> bool:
        with delivering, suppress(BlockingIOError):
            while received := reader.recv(1):
                if received[0] in numbers:
                    handle(signal.Signals(received[0]).name)
                elif earlier >= 0:  # an event loop of the program is waiting for it
                    with suppress(OSError):
                        os.write(earlier, received)
            return False
        return True

    def listen() -> None:
        with selectors.DefaultSelector() as selector:
            selector.register(reader, selectors.EVENT_READ)
            while deliver():
                selector.select()

    with reader, writer:
        reader.setblocking(False)
        writer.setblocking(False)
        earlier = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
        listener = threading.Thread(target=listen, name="calibd-signals", daemon=True)
        try:
            listener.start()
            yield deliver
        finally:
            signal.set_wakeup_fd(earlier)
            writer.shutdown(socket.SHUT_WR)
            listener.join()


@contextmanager
def _holding_the_console(handle: Callable[[str], None]) -> Iterator[None]:
    """On Windows, keep a closed console from ending the process before the block has ended.

    Windows ends it as soon as the handler returns, or else after about 5 s.
    """
    if (api := _console_api()) is None:
        yield
        return
    has_ended = threading.Event()

    def on_event(event: int) -> bool:
        if event in _CLOSE_LOGOFF_SHUTDOWN:
            handle(CONSOLE_CLOSED)
            has_ended.wait()
        return False  # Ctrl-C and Ctrl-Break go on to become signals

    set_handler, as_callback = api
    callback = as_callback(on_event)
    set_handler(callback, True)
    try:
        yield
    finally:
        has_ended.set()  # first, since Windows removes no handler while one is running
        set_handler(callback, False)


def _console_api() -> tuple[Callable[[Any, bool], object], Callable[[Any], Any]] | None:
    """Return SetConsoleCtrlHandler and the type of its callback, or None on other systems."""
    if sys.platform == "win32":
        import ctypes

        return ctypes.windll.kernel32.SetConsoleCtrlHandler, ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)
    return None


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
