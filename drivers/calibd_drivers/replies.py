"""Turning replies into numbers, and numbers into readings."""

import re
from typing import Literal, get_args

import numpy as np

from calibd.array.units import phasor
from calibd.bench.bench import SENTINEL
from calibd.bench.settings import SourcePower
from calibd.errors import InstrumentError
from calibd.records import Complexes, Floats, Ints
from calibd_drivers.links.link import shown

PowerFormat = Literal["dBm", "W", "mW"]
Format = Literal["re,im", "mag,deg", "mag,rad", "dB,deg", "dB,rad", PowerFormat]
POWER_FORMATS = get_args(PowerFormat)

_UNIT = re.compile(r"(?<=[\d.\s])(dBm|dB|deg|rad|mW|W)\b", re.IGNORECASE)
_WILDEST_DB = 600.0  # beyond any instrument, and within the range of a float
_ON_STEP = 0.26  # of a step: 0.25 dB may be read back as 0.3


def parse_numbers(reply: str, count: int | None = None) -> list[float]:
    """A reply that holds numbers and nothing else, except units. Sentinels and NaN are refused."""
    text = _UNIT.sub(" ", reply) if reply[-1:].isalpha() else reply
    try:
        numbers = [float(word) for word in text.replace(",", " ").replace(";", " ").split()]
    except ValueError:
        numbers = []
    if not numbers or "_" in reply or len(numbers) != (count or len(numbers)):
        wanted = {None: "numbers", 1: "a number"}.get(count, f"{count} numbers")
        raise InstrumentError(f"expected {wanted}, but the reply is {shown(reply)}")
    for number in numbers:
        if not abs(number) < SENTINEL:
            raise InstrumentError(f"reports an overload or no valid value: {shown(reply)}")
    return numbers


def parse_switch(reply: str) -> bool:
    word = reply.strip('+"').upper()
    if word not in ("1", "0", "ON", "OFF", "TRUE", "FALSE"):
        raise InstrumentError(f"expected on or off, but the reply is {shown(reply)}")
    return word in ("1", "ON", "TRUE")


def is_no_error(reply: str) -> bool:
    """Whether the reply of an error queue, such as `+0,"No error"`, says that it is empty."""
    return reply.partition(",")[0].strip('+-" ').lower() in ("0", "no error")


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


def check_source_level(reply: str, limits: SourcePower) -> None:
    (level_dbm,) = parse_numbers(reply, 1)
    if not limits.allows_power(level_dbm):
        raise InstrumentError(
            f"the source is at {level_dbm:g} dBm, above max_power_dbm = {limits.max_power_dbm:g}"
        )
