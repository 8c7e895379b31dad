"""Chips that take one word and a latch pulse: HMC1119 and PE43711 attenuators, PE44820 phase shifters."""

from typing import Annotated, Literal

from pydantic import Field

from calibd.array.controls import Part
from calibd.bench.instruments import Context
from calibd.bench.settings import AttenuatorSettings
from calibd_drivers.bridge.host import BridgeBank, BridgeSettings, BridgeShifterSettings, transfer


def _mirrored(word: int, bits: int) -> int:
    """The word that puts the lowest bit on the wire first."""
    return int(f"{word:0{bits}b}"[::-1], 2)


class _QuarterDbAttenuators(BridgeBank):
    """Seven bits of 0.25 dB in one byte, and a latch enable for each chip."""

    part = Part.attenuator(step_db=0.25, max_db=31.75)

    def __init__(self, settings: BridgeSettings, context: Context, lowest_bit_first: bool) -> None:
        super().__init__(settings, context, per_select=1)
        self._words = [_mirrored(code, 8) if lowest_bit_first else code for code in range(self.part.count)]

    def _transfers(self, codes: dict[int, int]) -> list[str]:
        return [
            transfer("L", self._places[channel][0], 8, self._words[code]) for channel, code in codes.items()
        ]


class Hmc1119(_QuarterDbAttenuators):
    class Settings(BridgeSettings, AttenuatorSettings):
        pass

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context, lowest_bit_first=False)


class Pe43711(_QuarterDbAttenuators):
    class Settings(BridgeSettings, AttenuatorSettings):
        bit_order: Literal["lsb_first", "msb_first"]
        """Look it up in the data sheet. The related PE43503 takes the lowest bit first."""

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context, lowest_bit_first=settings.bit_order == "lsb_first")


class Pe44820(BridgeBank):
    """A 13-bit word, lowest bit first: eight bits of phase, OPT, and four of address."""

    class Settings(BridgeShifterSettings):
        chips_per_select: int = Field(16, ge=1, le=16)
        """The chips on each latch enable, strapped to the addresses 0, 1, 2 and so on."""
        words: tuple[Annotated[int, Field(ge=0, le=0x1FF)], ...] | None = Field(None, min_length=2)
        """Nine-bit words for equal steps around a full turn, from an optimised table."""

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings, context, settings.chips_per_select)
        # In binary-weighted use, OPT copies the 90-degree bit.
        self._words = settings.words or tuple(code | (code & 0x40) << 2 for code in range(256))
        turn_deg = 360 if settings.direction == "advance" else -360
        self.part = Part(count=len(self._words), step_deg=turn_deg / len(self._words))

    def _transfers(self, codes: dict[int, int]) -> list[str]:
        placed = ((*self._places[channel], self._words[code]) for channel, code in codes.items())
        return [transfer("L", select, 13, _mirrored(word | chip << 9, 13)) for select, chip, word in placed]
