"""The placeholders of a positioner's commands, and the values that a position gives them."""

from collections.abc import Iterable

from calibd.array.positions import Position
from calibd.array.units import METRES

ANGLES = ("angle_deg", "elevation_deg")
LENGTHS = tuple(f"{axis}_{unit}" for axis in "xyz" for unit in METRES)
_DECIMALS = 7  # enough for any unit, and no binary fraction shows in a command


def coordinates(position: Position) -> dict[str, float]:
    """Return a turntable's angles, or else the probe's place in every unit."""
    if position.angle_deg is not None:
        values = dict(zip(ANGLES, (position.angle_deg, position.elevation_deg), strict=True))
    else:
        axes = zip("xyz", position.place_m, strict=True)
        values = {f"{axis}_{unit}": metres / METRES[unit] for axis, metres in axes for unit in METRES}
    return {name: round(value, _DECIMALS) + 0.0 for name, value in values.items()}  # never -0


def uncommanded(one: Position, other: Position, commanded: Iterable[str]) -> list[str]:
    """Name the coordinates in which two positions differ, and which no placeholder sends."""
    sent = {name.partition("_")[0] for name in commanded}
    first, second = coordinates(one), coordinates(other)
    differing = (name for name in first if first[name] != second[name] and name.endswith(("_mm", "_deg")))
    return [name for name in differing if name.partition("_")[0] not in sent]


def is_near(name: str, one: float, other: float, tolerance_mm: float, tolerance_deg: float) -> bool:
    """Compare two values of one placeholder. Angles that are whole turns apart are the same."""
    if name in ANGLES:
        return abs((one - other + 180) % 360 - 180) <= tolerance_deg
    return abs(one - other) * METRES[name.partition("_")[2]] / METRES["mm"] <= tolerance_mm
