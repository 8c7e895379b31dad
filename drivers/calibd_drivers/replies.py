"""Turning replies into numbers, and numbers into readings."""

from collections.abc import Sequence
from itertools import cycle
from typing import Literal, get_args

import numpy as np

from calibd.array.units import phasor
from calibd.bench.bench import SENTINEL
from calibd.bench.settings import SourcePower
from calibd.errors import InstrumentError, MismatchError
from calibd.records import Complexes, Floats, Ints
from calibd_drivers.links.link import shown
from calibd_drivers.quantities import Quantity, find_quantities, refuse_complaint, unit_symbol, without_header

PowerFormat = Literal["dBm", "W", "mW"]
Format = Literal["re,im", "mag,deg", "mag,rad", "dB,deg", "dB,rad", PowerFormat]
POWER_FORMATS = get_args(PowerFormat)

_WATTS = {"kw": 1e3, "w": 1.0, "mw": 1e-3, "uw": 1e-6, "nw": 1e-9, "pw": 1e-12}
_VOLTS = {"v": 1.0, "mv": 1e-3, "uv": 1e-6, "nv": 1e-9}
_DECIBELS = {"db": 1.0, "dbm": 1.0}  # they differ by a constant, which no calibration depends on
_SCALES = {
    "dBm": _DECIBELS,
    "dB": _DECIBELS,
    "W": _WATTS,
    "mW": {unit: 1000 * watts for unit, watts in _WATTS.items()},
    "deg": {"deg": 1.0},
    "rad": {"rad": 1.0},
    **dict.fromkeys(("re", "im", "mag"), _VOLTS),
}
"""For each thing that can be declared, the units that may be stated for it and what one of them is worth."""
_NAMED_BY_LABEL = {
    **dict.fromkeys(("re", "real"), ("re",)),
    **dict.fromkeys(("im", "imag", "q"), ("im",)),
    **dict.fromkeys(("mag", "magnitude", "amp", "amplitude"), ("mag", "dB", *POWER_FORMATS)),
    **dict.fromkeys(("ph", "phas", "phase", "ang", "angle"), ("deg", "rad")),
}
"""For the last word of a label, what its number may have been declared as."""
_WILDEST_DB = 600.0  # beyond any instrument, and within the range of a float
_ON_STEP = 0.26  # of a step: 0.25 dB may be read back as 0.3
_LEVEL_STEP_DB = 0.1


class SurplusNumbers(InstrumentError):
    """A reply holds more numbers than were expected."""


def parse_numbers(reply: str, count: int | None = None, unit: str | None = None) -> list[float]:
    """Read a reply that holds numbers and nothing else, except units. Sentinels and NaN are refused.

    With `unit`, such as "dBm", a reply that states a unit of another kind is refused.
    """
    numbers = _plain_numbers(reply)
    if numbers is None:
        quantities = find_quantities(reply)
        if any(each.label for each in quantities):
            quantities = []
        numbers = [each.value if unit is None else _as_declared(each, unit, reply) for each in quantities]
    return _checked(numbers, count, reply)


def parse_labelled(
    reply: str, declared: Sequence[str], count: int, fields: Sequence[int] = ()
) -> list[float]:
    """Read `count` numbers from an instrument that may put a header, labels and units around them.

    The numbers are what `declared` says, in turn: "dB", "deg", "dB" and so on. `fields` picks them by
    position, from 1. Without it the reply must hold no others.
    """
    if not fields and (numbers := _plain_numbers(reply)) is not None:
        return _checked(numbers, count, reply)
    refuse_complaint(reply, may_have_flags=bool(fields))
    quantities = find_quantities(reply, skip_other_words=bool(fields))
    if fields and max(fields) > len(quantities):
        raise InstrumentError(f"expected at least {max(fields)} numbers, but the reply is {shown(reply)}")
    quantities = [quantities[field - 1] for field in fields] or quantities
    _checked([each.value for each in quantities], count, reply)
    return [_as_declared(each, kind, reply) for each, kind in zip(quantities, cycle(declared))]


def _plain_numbers(reply: str) -> list[float] | None:
    """Read the usual reply, with no label or unit, the quick way."""
    try:
        return (
            None
            if "_" in reply
            else [float(word) for word in reply.replace(",", " ").replace(";", " ").split()]
        )
    except ValueError:
        return None


def _checked(numbers: list[float], count: int | None, reply: str) -> list[float]:
    if not numbers or len(numbers) != (count or len(numbers)):
        wanted = {None: "numbers", 1: "a number"}.get(count, f"{count} numbers")
        error = SurplusNumbers if len(numbers) > (count or 0) else InstrumentError
        raise error(f"expected {wanted}, but the reply is {shown(reply)}")
    for number in numbers:
        if not abs(number) < SENTINEL:
            raise InstrumentError(f"reports an overload or no valid value: {shown(reply)}")
    return numbers


def _as_declared(quantity: Quantity, declared: str, reply: str) -> float:
    """Return the value in the declared unit, or raise if the reply says that it is something else."""
    name = quantity.name
    if declared not in _NAMED_BY_LABEL.get(name, (declared,)):
        raise MismatchError(f'the reply {shown(reply)} has {shown(name)} where "{declared}" is expected')
    if not (unit := quantity.stated_unit) or not abs(quantity.value) < SENTINEL:
        return quantity.value
    scales = _SCALES.get(declared, {unit_symbol(declared): 1.0})
    if unit_symbol(unit) not in scales:
        raise MismatchError(f'the reply {shown(reply)} is in {unit}, where "{declared}" is expected')
    return quantity.value * scales[unit_symbol(unit)]


def parse_switch(reply: str) -> bool:
    """Read 1 or 0, ON or OFF, TRUE or FALSE, with or without a header."""
    refuse_complaint(reply)
    word = without_header(reply).strip('+"').upper()
    if word not in ("1", "0", "ON", "OFF", "TRUE", "FALSE"):
        raise InstrumentError(f"expected on or off, but the reply is {shown(reply)}")
    return word in ("1", "ON", "TRUE")


def is_no_error(reply: str) -> bool:
    """Whether the reply of an error queue, such as `+0,"No error"`, says that it is empty."""
    code = reply.partition(",")[0]
    return any(text.strip('+-" ').lower() in ("0", "no error") for text in (code, without_header(code)))


def to_readings(numbers: list[float], form: Format) -> Complexes:
    """Complex values, or for a power its amplitude in sqrt(mW)."""
    values = np.array(numbers)
    if form == "re,im":
        return np.asarray(values.view(complex))
    if form in ("W", "mW"):  # a sensor can read below zero in noise
        return np.asarray(np.sqrt(np.maximum(values, 0) * (1000 if form == "W" else 1)), complex)
    if form == "dBm":
        return _from_db(values).astype(complex)
    magnitudes = _from_db(values[::2]) if form.startswith("dB") else values[::2]
    if (magnitudes < 0).any():
        raise InstrumentError(f'a magnitude is negative; is the format really "{form}"?')
    return np.asarray(magnitudes * phasor(0, np.degrees(values[1::2]) if "rad" in form else values[1::2]))


def _from_db(levels_db: Floats) -> Floats:
    if levels_db.max() > _WILDEST_DB:
        raise InstrumentError(f"reports an impossible level of {levels_db.max():g} dB")
    return np.asarray(10 ** (levels_db / 20))


def to_codes(values: list[float], step: float) -> Ints:
    """Settings that were read back in dB or degrees. One that lies between two steps gives -1."""
    steps = np.clip(np.array(values) / step, -1, 2**31)
    codes = np.rint(steps)
    return np.where(abs(steps - codes) <= _ON_STEP, codes, -1).astype(np.int64)


def check_level_limit(reply: str, limits: SourcePower, source: str = "the source") -> None:
    """Raise if the source level in the reply is above `max_power_dbm`."""
    (level_dbm,) = parse_labelled(reply, ["dBm"], 1)
    if not limits.allows_power(level_dbm):
        raise MismatchError(
            f"{source} is at {level_dbm:g} dBm, above max_power_dbm = {limits.max_power_dbm:g}"
        )


def check_level_taken(reply: str, wanted_dbm: float) -> None:
    """Raise if the source is not at the level just set. Some analysers clamp it and say nothing."""
    (level_dbm,) = parse_numbers(reply, 1, "dBm")
    if abs(level_dbm - wanted_dbm) > _LEVEL_STEP_DB:
        raise MismatchError(f"the source is at {level_dbm:g} dBm, and cannot give power_dbm = {wanted_dbm:g}")
