"""calibd's serial-to-SPI bridge: its real firmware, with models of the chips on its pins."""

from collections.abc import Callable, Sequence
from functools import partial

from calibd_drivers.bridge.firmware import Bridge
from calibd_sim.emulators.chips import Chip
from calibd_sim.emulators.emulator import Emulator

_REMEMBERED_BITS = 2**64 - 1


class BridgeBoard(Emulator):
    """The chips share the board's supply, so they restart with it. An awkward board chatters as it boots."""

    link = "serial"

    def __init__(self, chips_by_select: Sequence[Sequence[Chip]], awkward: bool = False) -> None:
        super().__init__()
        self.chips_by_select = chips_by_select
        self._awkward = awkward
        self.power_up()

    def power_up(self) -> None:
        self._clock = self._data = self._shifted = self._clocks = 0
        self._low_since: list[int | None] = [0] * len(self.chips_by_select)
        selects: list[Callable[[int], None]] = [
            partial(self._set_select, line) for line in range(len(self.chips_by_select))
        ]
        self._firmware = Bridge(self._set_clock, self._set_data, selects)
        for chips in self.chips_by_select:
            for chip in chips:
                chip.power_up()

    def greeting(self) -> bytes:
        return b"\x00\xf8rst:0x1 (POWERON_RESET)\r\nMPY: soft reboot\r\n" if self._awkward else b""

    def respond(self, line: bytes) -> bytes:
        return self._firmware.feed(line + b"\n")

    def _set_data(self, level: int) -> None:
        self._data = level

    def _set_clock(self, level: int) -> None:
        if level and not self._clock:
            self._shifted = (self._shifted << 1 | self._data) & _REMEMBERED_BITS
            self._clocks += 1
        self._clock = level

    def _set_select(self, line: int, level: int) -> None:
        low_since = self._low_since[line]
        if level and low_since is not None:
            self._low_since[line] = None
            for chip in self.chips_by_select[line]:
                chip.select_rose(self._shifted, self._clocks - low_since)
        elif not level and low_since is None:
            self._low_since[line] = self._clocks
