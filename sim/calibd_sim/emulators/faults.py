"""Faults planted in the exchanges of one emulator: by chance, or on request."""

import random
import time
from collections import Counter, deque
from dataclasses import dataclass
from typing import Literal, get_args

from calibd_sim.emulators.emulator import Emulator

Fault = Literal["late", "garbled", "cut", "reboot", "overload", "wild"]
FAULTS: tuple[Fault, ...] = get_args(Fault)
LATE_TIMEOUTS = 1.5
"""A late reply takes this many times the time-out that the configuration is given."""
_OF_READINGS = ("overload", "wild")


@dataclass(frozen=True)
class Answer:
    data: bytes
    hang_up: bool = False


class FaultyInstrument:
    """An emulator as its port sees it. An exchange is one command line and its reply, if it has one."""

    def __init__(
        self,
        emulator: Emulator,
        *,
        share: float = 0.0,
        kinds: tuple[Fault, ...] = FAULTS,
        seed: str = "",
        late_s: float = 1.5,
        boot_s: float = 0.1,
    ) -> None:
        self.emulator = emulator
        self.exchanges = 0
        self.injected: Counter[Fault] = Counter()
        self._share = share
        self._kinds = [kind for kind in kinds if self._can_have(kind)]
        self._random = random.Random(seed)
        self._late_s = late_s
        self._boot_s = boot_s
        self._awake_at = 0.0
        self._requested: deque[Fault] = deque()

    @property
    def booting(self) -> bool:
        return time.monotonic() < self._awake_at

    def inject(self, fault: Fault) -> None:
        """Plant a fault in the next exchange; `overload` and `wild` then spoil the next sweep."""
        if fault not in FAULTS or not self._can_have(fault):
            raise ValueError(f"this instrument cannot have the fault {fault!r}")
        self._requested.append(fault)

    def exchange(self, line: bytes) -> Answer:
        if self.booting:
            return Answer(b"", hang_up=True)
        self.exchanges += 1
        fault = self._next_fault()
        if fault == "reboot":
            self.emulator.power_up()
            self._awake_at = time.monotonic() + self._boot_s
            return Answer(b"", hang_up=True)
        if fault == "cut":
            # The link may fail before the command arrives, or part of the way through the reply.
            reply = self.emulator.respond(line) if self._random.random() < 0.5 else b""
            return Answer(reply[: self._random.randrange(len(reply) or 1)], hang_up=True)
        if detector := self.emulator.detector:
            detector.overload_next |= fault == "overload"
            detector.wild_next |= fault == "wild"
        reply = self.emulator.respond(line)
        if fault == "late":
            time.sleep(self._late_s)
        return Answer(self._garbled(reply) if fault == "garbled" else reply)

    def _can_have(self, fault: Fault) -> bool:
        return fault not in _OF_READINGS or self.emulator.detector is not None

    def _next_fault(self) -> Fault | None:
        if self._requested:
            fault = self._requested.popleft()
        elif self._kinds and self._random.random() < self._share:
            fault = self._random.choice(self._kinds)
        else:
            return None
        self.injected[fault] += 1
        return fault

    def _garbled(self, reply: bytes) -> bytes:
        """One bit flipped, one byte lost, or noise added. Some such replies still look valid."""
        if not reply:
            return reply
        place = self._random.randrange(len(reply))
        flipped = bytes([reply[place] ^ (1 << self._random.randrange(8))])
        noisy = self._random.randbytes(3) + reply[place : place + 1]
        return reply[:place] + self._random.choice([flipped, b"", noisy]) + reply[place + 1 :]
