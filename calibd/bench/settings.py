"""The keys that all instruments have in common. Each driver's `Settings` extends one of these."""

import re
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from calibd.array.parts import Channels
from calibd.settings import Settings

_MOST_ELEMENTS = 65536  # only so that a slip such as "1-3200000000" is refused at once
_RANGE = re.compile(r"([0-9]{1,12})(?:\s*(?:-|\u2013|\.\.)\s*([0-9]{1,12}))?")


def parse_channels(value: object) -> Channels:
    """Read a list such as "1-4,9-12". Each element gets its own channel, but an inner list shares one."""
    channels: list[tuple[int, ...]] = []
    for item in value if isinstance(value, list | tuple) else [value]:
        if isinstance(item, list | tuple):
            channels.append(tuple(element for inner in item for element in _expand(inner)))
        else:
            channels.extend((element,) for element in _expand(item))
    if not channels or not all(channels):
        raise ValueError("must not be empty")
    return tuple(channels)


def _expand(item: object) -> list[int]:
    elements: list[int] = []
    for piece in str(item).split(","):
        match = _RANGE.fullmatch(piece.strip())
        if match is None:
            raise ValueError(f'{piece.strip()!r} is not an element or a range; write it like "1-4,9-12"')
        first, last = int(match[1]), int(match[2] or match[1])
        if min(first, last) < 1:
            raise ValueError("elements count from 1")
        if max(first, last, len(elements)) > _MOST_ELEMENTS:
            raise ValueError(f"{piece.strip()!r} is past the size of any array")
        step = 1 if last >= first else -1
        elements.extend(range(first, last + step, step))
    return elements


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
        """List the elements of each channel, counted from 0."""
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

    @property
    def is_set_by_bare_code(self) -> bool:
        """Whether a code means only what `states` says. Otherwise the driver knows which way loss runs."""
        return False


class ShifterSettings(BankSettings):
    pass


class ProbeSettings(InstrumentSettings):
    settle_s: float = Field(0.0, ge=0, le=600)
    """The wait between switching RF on and the next reading."""


class PositionerSettings(InstrumentSettings):
    settle_s: float = Field(0.0, ge=0, le=600)
    """The wait between arriving and the next reading, for a probe that swings."""
    move_timeout_s: float = Field(120.0, gt=0, le=3600)
    """The longest that one move may take."""


class SourcePower(Settings):
    """The keys of an instrument whose source level can be set and read."""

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
