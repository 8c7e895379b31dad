"""The keys that describe attenuators and phase shifters, for a table whose driver knows no part itself."""

from typing import Self

from pydantic import Field, model_validator

from calibd.array.controls import Direction, Part
from calibd.bench.settings import AttenuatorSettings, ShifterSettings


class AttenuatorParts(AttenuatorSettings):
    step_db: float | None = Field(None, ge=0.001)
    """The attenuation that each code adds."""
    max_db: float | None = Field(None, gt=0, le=200)
    """The attenuation of the last code."""

    @property
    def part(self) -> Part | None:
        return Part.attenuator(self.step_db, self.max_db) if self.step_db and self.max_db else None

    @property
    def is_set_by_bare_code(self) -> bool:
        return True

    @model_validator(mode="after")
    def _is_described(self) -> Self:
        if not (self.states or (self.step_db and self.max_db)):
            raise ValueError("needs `step_db` and `max_db`, or `states`")
        if self.step_db and self.max_db and self.step_db > self.max_db:
            raise ValueError("`step_db` is larger than `max_db`")
        return self


class ShifterParts(ShifterSettings):
    bits: int | None = Field(None, ge=1, le=16)
    """There are 2^bits codes in a full turn."""
    direction: Direction | None = None
    """Whether a higher code delays or advances the wave."""

    @property
    def part(self) -> Part | None:
        return Part.shifter(self.bits, self.direction or "delay") if self.bits else None

    @model_validator(mode="after")
    def _is_described(self) -> Self:
        if not (self.states or (self.bits and self.direction)):
            raise ValueError("needs `bits` and `direction`, or `states`")
        return self
