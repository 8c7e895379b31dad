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
_PA_BIASES_ON, _PA_BIASES_OFF = range(0x029, 0x02D), range(0x046, 0x04A)
_BIAS_STEP_V = -4.8 / 255
# Where the VGA's loss reaches 0, 1, 2 ... 22 dB, by a fit in public scripts for Analog Devices' X-band kits.
_CODE_AT_EACH_DB = [0, 10.1, 20.8, 32.3, 44.2, 56, 67.2, 77.3, 86.1, 93.5, 99.6, 104.5, 108.6, 112, 114.8]
_CODE_AT_EACH_DB += [117.3, 119.5, 121.4, 123, 124.4, 125.6, 126.7, 127.2]
_STEP_ATTENUATOR_DB = 15.5


def gain_part(awkward: bool) -> Part:
    """Codes are 0xFF less the gain byte, and one more for a channel that is off.

    The VGA follows a published fit, or if awkward is linear in volts. It spans more than the step attenuator.
    """
    codes = np.arange(128)
    fitted = phasor(-np.interp(codes, _CODE_AT_EACH_DB, range(len(_CODE_AT_EACH_DB))), 0)
    vga = np.interp(codes, [0, 127], [1, abs(fitted[-1])]) if awkward else fitted
    return Part.tabulated(np.concatenate([vga, vga * phasor(-_STEP_ATTENUATOR_DB, 0), [phasor(_OFF_DB, 0)]]))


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
        self.resets = 0
        """How often it has been reset by command. Each reset takes every gate to 0 V."""

    @property
    def gate_biases_v(self) -> list[float]:
        """The gate voltages for four external power amplifiers: those for on, then those for off."""
        return [_BIAS_STEP_V * self._registers[register] for register in (*_PA_BIASES_ON, *_PA_BIASES_OFF)]

    def power_up(self) -> None:
        self._registers.clear()
        self._loaded.clear()
        self._deliver()

    def select_rose(self, shifted: int, clocks_while_low: int) -> None:
        address, byte = shifted >> 8 & 0xFFFF, shifted & 0xFF
        if clocks_while_low != _WORD_BITS or address & _READ:
            return
        if address >> 13 == self._address or address & _ALL_CHIPS or address == _CONFIG:
            self.write(address & 0x7FF, byte)

    def read(self, register: int) -> int:
        return self._registers[register]

    def write(self, register: int, byte: int) -> None:
        self._registers[register] = byte
        if register == _CONFIG and byte & _SOFT_RESET == _SOFT_RESET:
            self.resets += 1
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
