"""The keys that all instruments have in common. Each driver's `Settings` extends one of these."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from calibd.array.parts import Channels
from calibd.bench.elements import parse_channels
from calibd.settings import Settings


class InstrumentSettings(Settings):
    driver: str
    """The name under which the driver is registered."""


class BankSettings(InstrumentSettings):
    elements: Annotated[Channels, BeforeValidator(parse_channels)] | None = None
    """The element on each channel, such as "1-4,9-12". An inner list shares one channel. Default: all."""
    elements_per_channel: int = Field(1, ge=1)
    """So many consecutive entries of `elements` share each channel."""
    states: str | None = None
    """A table, or a folder of Touchstone files, of what each code nominally does."""
    settle_s: float = Field(0.0, ge=0, le=60)
    """The wait between a confirmed change and the next reading."""

    def channels(self, array_size: int) -> Channels:
        """For each channel, the indices (from 0) of its elements."""
        listed = self.elements or parse_channels(f"1-{array_size}")
        step = self.elements_per_channel
        return tuple(
            tuple(element - 1 for entry in listed[start : start + step] for element in entry)
            for start in range(0, len(listed), step)
        )

    def channel_count(self, array_size: int) -> int:
        return len(self.channels(array_size))


class AttenuatorSettings(BankSettings):
    min_db: float = Field(0.0, ge=0)
    """The least attenuation that may ever be commanded, dither included."""


class ShifterSettings(BankSettings):
    pass


class ProbeSettings(InstrumentSettings):
    settle_s: float = Field(0.0, ge=0, le=600)
    """The wait between switching RF on and the next reading."""


class SourcePower(Settings):
    """For instruments whose source level can be set and read."""

    power_dbm: float | None = None
    """The source level. Default: as found."""
    max_power_dbm: float | None = None
    """RF is not switched on while the instrument reports a higher level than this."""

    @model_validator(mode="after")
    def _power_is_within_its_limit(self) -> Self:
        if self.power_dbm is not None and not self.allows_power(self.power_dbm):
            raise ValueError(f"power_dbm = {self.power_dbm:g} is above max_power_dbm")
        return self

    def allows_power(self, level_dbm: float) -> bool:
        return self.max_power_dbm is None or level_dbm <= self.max_power_dbm + 1e-6
