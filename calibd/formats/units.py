"""The units that a title, a cell or a file's name may carry."""

import math
import unicodedata
from typing import Literal, NamedTuple

Kind = Literal[
    "wavelengths", "length", "angle", "frequency", "ratio", "level", "power", "voltage", "current", "share"
]
AMPLITUDE_KINDS: tuple[Kind, ...] = ("ratio", "level", "power", "voltage", "current", "share")
POSITION_KINDS: tuple[Kind, ...] = ("wavelengths", "length")


class Unit(NamedTuple):
    kind: Kind
    size: float
    """In metres, degrees, hertz, watts, volts or amperes."""
    spellings: str = ""


UNITS = {
    "wavelengths": Unit("wavelengths", 1.0, "wavelength lambda lambda0 wl λ λ0 波长 波長"),
    "m": Unit("length", 1.0, "metre metres meter meters м 米"),
    "cm": Unit("length", 1e-2, "centimetre centimetres centimeter centimeters см 厘米"),
    "mm": Unit("length", 1e-3, "millimetre millimetres millimeter millimeters мм 毫米"),
    "um": Unit("length", 1e-6, "μm micron microns micrometre micrometres micrometer micrometers мкм 微米"),
    "in": Unit("length", 0.0254, "inch inches"),
    "mil": Unit("length", 25.4e-6, "mils thou"),
    "ft": Unit("length", 0.3048, "foot feet"),
    "deg": Unit("angle", 1.0, "degs degree degrees ° град градусы 度 도"),
    "rad": Unit("angle", math.degrees(1), "rads radian radians рад 弧度"),
    "mrad": Unit("angle", math.degrees(1e-3)),
    "hz": Unit("frequency", 1.0, "гц"),
    "khz": Unit("frequency", 1e3, "кгц"),
    "mhz": Unit("frequency", 1e6, "мгц"),
    "ghz": Unit("frequency", 1e9, "ггц"),
    "db": Unit("ratio", 1.0, "decibel decibels дб 分贝"),
    "dbm": Unit("level", 1.0, "дбм"),
    "dbw": Unit("level", 1.0),
    "w": Unit("power", 1.0, "watt watts вт 瓦"),
    "kw": Unit("power", 1e3),
    "mw": Unit("power", 1e-3, "milliwatt milliwatts мвт"),
    "uw": Unit("power", 1e-6, "μw"),
    "v": Unit("voltage", 1.0, "volt volts"),
    "mv": Unit("voltage", 1e-3),
    "uv": Unit("voltage", 1e-6, "μv"),
    "a": Unit("current", 1.0, "ampere amperes amps"),
    "ma": Unit("current", 1e-3),
    "percent": Unit("share", 1e-2, "% pct"),
}
UNIT_SPELLINGS = {each: name for name, unit in UNITS.items() for each in (name, *unit.spellings.split())}


def folded(text: str) -> str:
    """Return text in lower case, with one form for characters that look alike."""
    if text.isascii():
        return text.lower()
    return unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°")).lower()


def unit_named(text: str) -> str:
    """Return our name for the unit that is the whole text, brackets aside; empty if it is none."""
    return UNIT_SPELLINGS.get(folded(text).strip("()[]{}. ").removeprefix("in "), "")


def kind_of(unit: str) -> Kind | None:
    return UNITS[unit].kind if unit else None


def units_of(*kinds: Kind) -> list[str]:
    return [name for name, unit in UNITS.items() if unit.kind in kinds]


def conversion(unit: str, to_unit: str) -> float | None:
    """Return the factor from one unit to another, or None if no factor converts them."""
    if kind_of(unit) != kind_of(to_unit) or kind_of(unit) == "level":
        return None
    return UNITS[unit].size / UNITS[to_unit].size
