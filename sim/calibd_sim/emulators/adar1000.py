"""The ADAR1000 beamformer, register by register. The array is on its receive path."""

from collections import defaultdict

import numpy as np

from calibd.array.controls import Part
from calibd.array.units import phasor
from calibd.records import Ints
from calibd_sim.emulators.chips import Chip
from calibd_sim.emulators.live import LiveArray

_WORD_BITS = 24
_READ, _ALL_CHIPS = 0x8000, 0x0800
_CONFIG, _GAINS, _IQ, _LOAD, _ENABLES, _SWITCH, _MEMORY = 0x000, 0x010, 0x014, 0x028, 0x02E, 0x031, 0x038
_SOFT_RESET, _LOAD_RX, _ALL_STAGES, _RX_ON, _BYPASS_MEMORY = 0x81, 0x01, 0x07, 0x20, 0x60
_OFF_CODE, _OFF_DB = 256, -100.0


def gain_part(awkward: bool) -> Part:
    """Codes are 0xFF less the gain byte, and one more for a channel that is off.

    The VGA is linear in decibels, or if awkward in volts.
    """
    codes = np.arange(128)
    weakest = 10 ** (-16 / 20)
    vga = np.interp(codes, [0, 128], [1, weakest]) if awkward else weakest ** (codes / 128)
    return Part.tabulated(np.concatenate([vga, vga * weakest, [phasor(_OFF_DB, 0)]]))


def vector_part(awkward: bool) -> Part:
    """Codes are the I register times 64, plus the Q register. Q leads, or if awkward lags."""
    registers = np.arange(64)
    levels = np.where(registers & 0x20, 1, -1) * (registers & 0x1F)
    return Part.tabulated(np.add.outer(levels, (-1j if awkward else 1j) * levels).ravel())


class Adar1000(Chip):
    """Gain and phase registers do nothing until they are loaded."""

    def __init__(self, live: LiveArray, elements: Ints, address: int) -> None:
        self._live, self._elements, self._address = live, elements, address
        self._registers: defaultdict[int, int] = defaultdict(int)
        self._loaded: defaultdict[int, int] = defaultdict(int)

    def power_up(self) -> None:
        self._registers.clear()
        self._loaded.clear()
        self._deliver()

    def select_rose(self, shifted: int, clocks_while_low: int) -> None:
        address, byte = shifted >> 8 & 0xFFFF, shifted & 0xFF
        if clocks_while_low != _WORD_BITS or address & _READ:
            return
        if address >> 13 == self._address or address & _ALL_CHIPS or address == _CONFIG:
            self._write(address & 0x7FF, byte)

    def _write(self, register: int, byte: int) -> None:
        self._registers[register] = byte
        if register == _CONFIG and byte & _SOFT_RESET == _SOFT_RESET:
            self.power_up()
        if register == _LOAD and byte & _LOAD_RX:
            self._loaded = self._registers.copy()
        if register in (_LOAD, _ENABLES, _SWITCH, _MEMORY):
            self._deliver()

    def _is_on(self, channel: int) -> bool:
        needed = {_ENABLES: _ALL_STAGES | 0x40 >> channel, _SWITCH: _RX_ON, _MEMORY: _BYPASS_MEMORY}
        return all(self._registers[register] & bits == bits for register, bits in needed.items())

    def _deliver(self) -> None:
        channels, loaded = range(len(self._elements)), self._loaded
        gains = [0xFF - loaded[_GAINS + n] if self._is_on(n) else _OFF_CODE for n in channels]
        vectors = [loaded[_IQ + 2 * n] % 64 * 64 + loaded[_IQ + 2 * n + 1] % 64 for n in channels]
        self._live.set_codes("attenuator", self._elements, gains)
        self._live.set_codes("shifter", self._elements, vectors)
