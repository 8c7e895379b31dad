"""A bank as it is wired into the array, and what it is known to hold."""

import time

import numpy as np

from calibd.array.controls import Part
from calibd.array.numbering import name_elements
from calibd.array.parts import Channels
from calibd.bench.instruments import Bank
from calibd.errors import InputError, InstrumentError
from calibd.records import Ints


class StateLost(InstrumentError):
    """An instrument does not hold what it confirmed, as after a reboot. Recent readings are void."""


class WiredBank:
    def __init__(
        self, name: str, driver: Bank, channels: Channels, part: Part, settle_s: float, attenuates: bool
    ) -> None:
        self.name, self.driver, self.part, self.attenuates = name, driver, part, attenuates
        self.safe_code = part.safe_code
        self.settled_at = 0.0
        """On the clock of `time.perf_counter`."""
        self.is_read_back = False
        self._settle_s = settle_s
        self._all = np.arange(len(channels))
        self._leaders = np.array([elements[0] for elements in channels])
        self._followers = np.array([each for elements in channels for each in elements[1:]], int)
        self._followed = np.array([elements[0] for elements in channels for _ in elements[1:]], int)
        self._confirmed: Ints | None = None
        self._sent: Ints | None = None
        self._resend = True

    def channel_codes(self, element_codes: Ints) -> Ints:
        """Turn codes by element into codes by channel, refusing what must not be commanded."""
        codes = element_codes.take(self._leaders, axis=1).astype(np.int64, copy=False)
        if self.part.min_loss_db > 0 or codes.min() < 0 or codes.max() >= self.part.count:
            refused = self._leaders[~self.part.allows(codes).all(axis=0)]
            if len(refused):
                limit = f" and keep min_db = {self.part.min_loss_db:g}" if self.part.min_loss_db else ""
                rule = f"codes must lie from 0 to {self.part.count - 1}{limit}"
                raise InputError(f"{self.name}: {rule}; those of {name_elements(refused + 1)} do not")
        if len(self._followers):
            differs = (element_codes[:, self._followers] != element_codes[:, self._followed]).any(axis=0)
            if differs.any():
                elements = name_elements(np.union1d(self._followers[differs], self._followed[differs]) + 1)
                raise InputError(f"{self.name}: {elements} share channels but are given different codes")
        return codes

    def safe_codes(self) -> Ints:
        return np.full(len(self._all), self.safe_code)

    def distrust(self) -> None:
        """Make the next `set` send every channel."""
        self._resend = True

    def set(self, codes: Ints) -> None:
        changed = self._all if self._resend else (codes != self._confirmed).nonzero()[0]
        if len(changed):
            self._sent, self._resend = codes, True
            self.driver.set_codes(codes, changed)
            self._confirmed, self._resend = codes, False
            if self._settle_s:
                self.settled_at = time.perf_counter() + self._settle_s

    def set_channel(self, codes: Ints, channel: int) -> None:
        """Send one channel's code, and vouch for none."""
        self._resend = True
        self.driver.set_codes(codes, self._all[channel : channel + 1])

    def check(self) -> None:
        """Read back. After an unconfirmed set, a channel may hold either its old code or its new one."""
        if self._confirmed is None or (held := self.driver.read_codes()) is None:
            return
        self.is_read_back = True
        if len(held) != len(self._all):
            raise InstrumentError(f"reads back {len(held)} channels, not {len(self._all)}")
        wrong = np.flatnonzero((held != self._confirmed) & (held != self._sent))
        if len(wrong):
            example = f"code {held[wrong[0]]} in place of {self._confirmed[wrong[0]]}"
            raise StateLost(
                f"does not hold what was set for {name_elements(self._leaders[wrong] + 1)} ({example})"
            )
