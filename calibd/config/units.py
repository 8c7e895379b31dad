"""Keys in other units: `spacing_mm` for `spacing_wavelengths`, or `frequency_mhz` for `frequency_ghz`."""

from collections.abc import Container
from contextlib import suppress

from scipy.constants import speed_of_light

from calibd.array.units import METRES
from calibd.errors import InputError

_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_DIGITS = 15  # so that 4100 MHz is 4.1 GHz to the last bit
_LARGEST = 1e290  # TOML's integers can be too large for a float


def own_key(key: str, known: Container[str]) -> str | None:
    """Return the known key that is the same quantity in another unit, if there is one."""
    stem, _, unit = key.rpartition("_")
    units = ["wavelengths"] if unit in METRES else list(_HERTZ) if unit in _HERTZ else []
    return next((f"{stem}_{each}" for each in units if f"{stem}_{each}" in known), None)


def converted(value: object, key: str, own: str, frequency_hz: float | None) -> object:
    """Convert a number, or lists of them, from the unit of `key` to that of `own`."""
    unit = key.rpartition("_")[2]
    if unit in _HERTZ:
        return _scaled(value, _HERTZ[unit] / _HERTZ[own.rpartition("_")[2]])
    if frequency_hz is None:
        raise InputError(f"a length in {unit} needs the frequency, such as frequency_ghz = 2.4")
    return _scaled(value, METRES[unit] * frequency_hz / speed_of_light)


def _scaled(value: object, factor: float) -> object:
    """Scale the numbers, and leave anything else for the validation to refuse."""
    if isinstance(value, list | tuple):
        return [_scaled(each, factor) for each in value]
    if isinstance(value, str):
        with suppress(ValueError):
            value = float(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    return float(f"{min(max(value, -_LARGEST), _LARGEST) * factor:.{_DIGITS}g}")
