"""Testing a driver against a written dialogue, with no instrument."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from calibd.array.geometry import Geometry
from calibd.bench.instruments import Context

Exchange = str | tuple[str, str | bytes]
"""A command, or a command and its reply. A reply given as text gets a line end; bytes arrive as they are."""


class _ScriptedPort:
    is_stream = True

    def __init__(self, dialogue: Iterable[Exchange], terminator: str) -> None:
        self.remaining = deque((each, b"") if isinstance(each, str) else each for each in dialogue)
        self._terminator, self._reply = terminator, b""

    def send(self, data: bytes) -> None:
        if not self.remaining:
            raise AssertionError(f"the dialogue is over, but the driver sent {data!r}")
        command, reply = self.remaining.popleft()
        if data != (expected := (command + self._terminator).encode("latin-1")):
            raise AssertionError(f"the driver sent {data!r}, not {expected!r}")
        self._reply += reply if isinstance(reply, bytes) else reply.encode() + b"\r\n"

    def receive(self, timeout_s: float) -> bytes:
        reply, self._reply = self._reply, b""
        return reply

    def close(self) -> None:
        self._reply = b""


@contextmanager
def scripted(
    driver: Any,
    settings: dict[str, object],
    dialogue: Iterable[Exchange],
    *,
    terminator: str = "\n",
    frequencies_hz: tuple[float, ...] = (2.4e9,),
) -> Iterator[Any]:
    """Build a driver that has a `link`, connected to the dialogue, and insist that all of it takes place.

    The array has four elements. `driver` and `address` may be left out of the settings.
    """
    context = Context(frequencies_hz, Geometry(positions_wavelengths=np.zeros((4, 3))), lambda name: b"")
    instrument = driver(driver.Settings(**{"driver": "", "address": "scripted", **settings}), context)
    port = _ScriptedPort(dialogue, terminator)
    instrument.link.open_port = lambda: port
    instrument.link.open()
    yield instrument
    if port.remaining:
        raise AssertionError(f"the driver never sent {port.remaining[0][0]!r}")
