"""Chips that hold the last bits on the bus when their latch enable rises."""

from abc import ABC, abstractmethod

from calibd.array.controls import Part
from calibd_sim.emulators.live import LiveArray

QUARTER_DB_PART = Part.attenuator(0.25, 31.75)
_OPT_ERROR_CODES = 8


class Chip(ABC):
    @abstractmethod
    def select_rose(self, shifted: int, clocks_while_low: int) -> None:
        """The lowest bit of `shifted` is the last that was clocked."""

    @abstractmethod
    def power_up(self) -> None: ...


def _sent_lowest_bit_first(shifted: int, bits: int) -> int:
    return sum((shifted >> age & 1) << (bits - 1 - age) for age in range(bits))


class QuarterDbAttenuator(Chip):
    """HMC1119 (highest bit first) or PE43711. A word with its top bit set is ignored."""

    def __init__(self, live: LiveArray, element: int, lowest_bit_first: bool) -> None:
        self._live, self._element, self._lowest_bit_first = live, element, lowest_bit_first

    def power_up(self) -> None:
        self._live.set_codes("attenuator", self._element, 0)

    def select_rose(self, shifted: int, clocks_while_low: int) -> None:
        word = _sent_lowest_bit_first(shifted, 8) if self._lowest_bit_first else shifted & 0xFF
        if word < QUARTER_DB_PART.count:
            self._live.set_codes("attenuator", self._element, word)


class Pe44820(Chip):
    """Eight bits of phase, OPT, and four of address. The phase is off unless OPT copies the 90-degree bit."""

    def __init__(self, live: LiveArray, element: int, address: int) -> None:
        self._live, self._element = live, element
        self._address_on_the_wire = _sent_lowest_bit_first(address, 4)

    def power_up(self) -> None:
        self._live.set_codes("shifter", self._element, 0)

    def select_rose(self, shifted: int, clocks_while_low: int) -> None:
        if shifted & 0xF == self._address_on_the_wire:
            word = _sent_lowest_bit_first(shifted, 13)
            opt, quarter_turn = word >> 8 & 1, word >> 6 & 1
            self._live.set_codes(
                "shifter", self._element, (word + _OPT_ERROR_CODES * (opt - quarter_turn)) & 0xFF
            )
