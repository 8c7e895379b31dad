"""What every emulated instrument provides to the port that serves it."""

import threading
from abc import ABC, abstractmethod
from typing import ClassVar, Literal

from calibd_sim.emulators.detector import Detector


class Emulator(ABC):
    """Turns command lines into the bytes of their replies, and knows nothing of the link.

    Where the sources leave a behaviour open, an emulator built with `awkward=True` takes the less
    convenient one. A driver that works both ways depends on neither.
    """

    link: ClassVar[Literal["tcp", "serial"]] = "tcp"
    line_ends: ClassVar[bytes] = b"\n"
    """Any one of these bytes ends a command."""
    realtime: ClassVar[bytes] = b""
    """Each of these bytes is a command of its own, even in the middle of a line."""
    second_client: Literal["served", "refused", "evicts"] = "served"
    detector: Detector | None = None
    """Of an instrument that takes readings."""

    def __init__(self) -> None:
        self.busy = threading.Lock()
        """Held by the port during each exchange: an instrument does one thing at a time."""

    def greeting(self) -> bytes:
        """Sent on a new connection, or on a serial line after a start."""
        return b""

    @abstractmethod
    def respond(self, line: bytes) -> bytes:
        """Obey one line, given without its end. May block, as a sweep does."""

    @abstractmethod
    def power_up(self) -> None:
        """Forget every setting."""
