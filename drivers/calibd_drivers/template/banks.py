"""Attenuators and phase shifters described by command templates."""

import math
import re
from abc import abstractmethod
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from calibd.array.controls import Direction, Part
from calibd.bench.instruments import Context
from calibd.bench.settings import AttenuatorSettings, BankSettings, ShifterSettings
from calibd.errors import InputError, InstrumentError, MismatchError
from calibd.records import Ints
from calibd_drivers.links.link import OnLink, shown
from calibd_drivers.quantities import NUMBER, UNIT, Quantity, find_quantities, unit_symbol
from calibd_drivers.replies import to_codes
from calibd_drivers.template.commands import (
    Command,
    CommandTable,
    fill,
    placeholders,
    split_at_placeholder,
    takes,
)
from calibd_drivers.template.dialogue import Dialogue, DialogueSettings

_NUMBER_AND_UNIT = re.compile(rf"({NUMBER})(?:\s*({UNIT})(?![\w=:]))?", re.IGNORECASE)
_HEX_NUMBER = re.compile(r"\b(?:0[xX])?[0-9a-fA-F]{1,8}\b")


class _TemplateBankSettings(BankSettings, DialogueSettings):
    first_channel: int = Field(1, ge=0)
    """What the instrument calls the first channel."""
    set: str = ""
    set_all: str = ""
    separator: Command = " "
    """Between the channels' values in `set_all`."""
    read_back: Annotated[str, takes("channel")] = ""
    """A query for one channel's setting, which is the last number in the reply."""
    read_back_all: Command = ""
    """A query for every channel's setting, in order."""
    read_back_format: Literal["as set", "code", "hex"] = "as set"
    """By default the unit in which channels are set, in decimal."""

    @property
    @abstractmethod
    def unit(self) -> tuple[str, float | None]:
        """The placeholder for a setting in physical units, and the size of a step if it is known."""

    @property
    def sets_in_units(self) -> bool:
        return any(name.startswith(self.unit[0]) for name in placeholders(f"{self.set} {self.set_all}"))

    def _problems(self) -> list[str]:
        unit, step = self.unit
        one, every = placeholders(self.set), placeholders(self.set_all)
        confirms = self.confirms_commands or self.read_back or self.read_back_all
        checks = {
            "needs `set` or `set_all`": self.set or self.set_all,
            f"`set` needs {{code}} or {{{unit}}}": not self.set or any(name != "channel" for name in one),
            f"`set_all` needs one {{codes}} or {{{unit}s}}": not self.set_all or len(every) == 1,
            f"{{{unit}}} needs `{'step_db' if unit == 'db' else 'bits'}`": step or not self.sets_in_units,
            "nothing confirms a set: give `sync`, `expect`, `errors`, a read-back or at least `settle_s`": (
                confirms or self.settle_s
            ),
        }
        return [problem for problem, holds in checks.items() if not holds]

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if problems := self._problems():
            raise ValueError("; ".join(problems))
        return self


class _TemplateBank(OnLink):
    def __init__(self, settings: _TemplateBankSettings, context: Context, part: Part | None) -> None:
        self._dialogue = Dialogue(settings, context)
        super().__init__(self._dialogue.link)
        self.part, self._settings = part, settings
        self._count = settings.channel_count(context.geometry.size)
        for key in ("set", "read_back"):
            if self._count > 1 and (text := getattr(settings, key)) and "channel" not in placeholders(text):
                raise InputError(f"`{key}` needs {{channel}}, since there are {self._count} channels")
        self._unit, self._step = settings.unit[0], settings.unit[1] or 1.0
        self._reads_in_units = settings.sets_in_units and settings.read_back_format == "as set"
        numbers = range(settings.first_channel, settings.first_channel + self._count)
        owned = (f'channel {number} of "{settings.set or settings.set_all}"' for number in numbers)
        self.link.claim(owned, self, "first_channel")
        self._sets = [CommandTable(settings.set, partial(self._values, number)) for number in numbers]
        self._before_all, item, self._after_all = split_at_placeholder(settings.set_all or "{codes}")
        self._items = CommandTable(item, partial(self._values, 0))
        self._read_backs = [fill(settings.read_back, {"channel": number}) for number in numbers]
        self._can_read = bool(settings.read_back or settings.read_back_all)
        self._confirms_by_reading = self._can_read and not settings.confirms_commands
        self.why_never_safe = "" if self._can_read or settings.confirms_commands else "it confirms no command"
        # One line for all beats a line each; against joined sets it wins once it is the shorter.
        self._most_single_sets = max(1, self._count // 4) if settings.join else 1

    def open(self) -> str:
        identity = self._dialogue.open()
        self._dialogue.set_up()
        return identity

    def set_codes(self, codes: Ints, changed: Ints) -> None:
        settings, wanted = self._settings, codes.tolist()
        if settings.set_all and (not settings.set or len(changed) > self._most_single_sets):
            items = settings.separator.join([self._items[code] for code in wanted])
            self._dialogue.command([self._before_all + items + self._after_all])
        else:
            self._dialogue.command([self._sets[channel][wanted[channel]] for channel in changed.tolist()])
        if self._confirms_by_reading and not np.array_equal(self._read(changed.tolist()), codes[changed]):
            raise InstrumentError("does not read back what was just set")

    def read_codes(self) -> Ints | None:
        return self._read(list(range(self._count))) if self._can_read else None

    def _values(self, channel: int, code: int) -> dict[str, float]:
        size = code * self._step
        return {"channel": channel, "code": code, "codes": code, self._unit: size, f"{self._unit}s": size}

    def _read(self, channels: list[int]) -> Ints:
        settings = self._settings
        if settings.read_back_all:
            reply = self._dialogue.ask(settings.read_back_all)
            every = self._quantities(reply, self._count)
            values = [self._value(every[channel], reply) for channel in channels]
        else:
            replies = self._dialogue.ask_each([self._read_backs[channel] for channel in channels])
            values = [self._value(self._quantities(reply, 1)[-1], reply) for reply in replies]
        return to_codes(values, self._step if self._reads_in_units else 1)

    def _quantities(self, reply: str, least: int) -> list[Quantity]:
        if self._settings.read_back_format == "hex":
            found = [Quantity(int(word, 16)) for word in _HEX_NUMBER.findall(reply)]
        elif len(found := find_quantities(reply)) < least:
            # In any other layout, such as `A10B20`, every number counts.
            found = [Quantity(float(number), unit) for number, unit in _NUMBER_AND_UNIT.findall(reply)]
        if len(found) < least:
            raise self.link.unexpected(reply, "a number for each channel asked for")
        return found

    def _value(self, quantity: Quantity, reply: str) -> float:
        """Return a setting that was read back, unless it is in another unit than the expected one."""
        stated = unit_symbol(quantity.stated_unit).replace("dbm", "db")
        if self._reads_in_units:
            is_right = stated in ("", self._unit)
        else:  # a code may be a count of millivolts, or of whole decibels
            is_right = stated not in ("db", "deg", "rad") or (stated == self._unit and self._step == 1)
        if not is_right:
            expected = {"db": "dB", "deg": "degrees"}[self._unit] if self._reads_in_units else "codes"
            raise MismatchError(f"the reply {shown(reply)} is in {quantity.stated_unit}, not in {expected}")
        return quantity.value if math.isfinite(quantity.value) else -1.0


class TemplateAttenuators(_TemplateBank):
    class Settings(_TemplateBankSettings, AttenuatorSettings):
        set: Annotated[str, takes("channel", "code", "db")] = ""
        """Sets one channel, with {channel} and {db} or {code}."""
        set_all: Annotated[str, takes("codes", "dbs")] = ""
        """Sets every channel, with {dbs} or {codes}."""
        step_db: float | None = Field(None, ge=0.001)
        """The attenuation that each code adds."""
        max_db: float | None = Field(None, gt=0, le=200)
        """The attenuation of the last code."""

        @property
        def unit(self) -> tuple[str, float | None]:
            return "db", self.step_db

        @property
        def is_set_by_bare_code(self) -> bool:
            return not self.sets_in_units

        def _problems(self) -> list[str]:
            problems = super()._problems()
            if not (self.states or (self.step_db and self.max_db)):
                problems.append("needs `step_db` and `max_db`, or `states`")
            if self.step_db and self.max_db and self.step_db > self.max_db:
                problems.append("`step_db` is larger than `max_db`")
            return problems

    def __init__(self, settings: Settings, context: Context) -> None:
        step_db, max_db = settings.step_db, settings.max_db
        super().__init__(settings, context, Part.attenuator(step_db, max_db) if step_db and max_db else None)


class TemplateShifters(_TemplateBank):
    class Settings(_TemplateBankSettings, ShifterSettings):
        set: Annotated[str, takes("channel", "code", "deg")] = ""
        """Sets one channel, with {channel} and {code} or {deg}."""
        set_all: Annotated[str, takes("codes", "degs")] = ""
        """Sets every channel, with {codes} or {degs}."""
        bits: int | None = Field(None, ge=1, le=16)
        """There are 2^bits codes in a full turn."""
        direction: Direction | None = None
        """Whether a higher code delays or advances the wave."""

        @property
        def unit(self) -> tuple[str, float | None]:
            return "deg", 360 / 2**self.bits if self.bits else None

        def _problems(self) -> list[str]:
            is_described = self.states or (self.bits and self.direction)
            return super()._problems() + (
                [] if is_described else ["needs `bits` and `direction`, or `states`"]
            )

    def __init__(self, settings: Settings, context: Context) -> None:
        part = Part.shifter(settings.bits, settings.direction or "delay") if settings.bits else None
        super().__init__(settings, context, part)
