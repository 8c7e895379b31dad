"""What `--vary KEY=VALUES` means, and how it is laid over a configuration."""

import math
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from calibd.calibration.settings import CalibrationSettings
from calibd.errors import InputError, Problems
from calibd.toolkit.configurations import own_key
from calibd.wording import suggestion
from calibd_sim.settings import SimulatorSettings

PROBE_AXES = ("probe_x", "probe_y", "probe_z")
PROBE_POSITION = "probe_path.position_wavelengths"
MOST_POINTS = 1000
_SHORT_KEYS = {
    **{key: f"simulator.{key}" for key in SimulatorSettings.model_fields},
    **{key: f"calibration.{key}" for key in CalibrationSettings.model_fields},
    **{f"{key}_wavelengths": key for key in PROBE_AXES},
    **{key: key for key in (*PROBE_AXES, "frequency_ghz")},
    "probe_wavelengths": PROBE_POSITION,
}


@dataclass(frozen=True)
class Sweep:
    key: str
    """With its table, as in `calibration.max_readings`; or one of `PROBE_AXES`, with or without a unit."""
    values: tuple[Any, ...]


def parse_sweeps(texts: Sequence[str]) -> list[Sweep]:
    problems, sweeps = Problems(), []
    for text in texts:
        with problems.gathering(f"--vary {text}: "):
            sweeps.append(_parse(text))
    keys = [sweep.key for sweep in sweeps]
    keys = [next(each for each in keys if is_same_quantity(each, key)) for key in keys]
    problems += [f"--vary {key}: is given twice" for key in dict.fromkeys(keys) if keys.count(key) > 1]
    if (points := math.prod(len(sweep.values) for sweep in sweeps)) > MOST_POINTS:
        problems.append(f"--vary: these make {points} combinations; the limit is {MOST_POINTS}")
    problems.raise_if_any()
    return sweeps


def _parse(text: str) -> Sweep:
    key, _, listed = (part.strip() for part in text.partition("="))
    if not key or not listed.strip(", "):
        raise InputError("write a key and its values, as in max_readings=128,256,512")
    key = key.lower()
    key = key.removeprefix("simulator.") if is_same_quantity(key, "simulator.probe_wavelengths") else key
    if own := own_key(key, _SHORT_KEYS):
        stem = _SHORT_KEYS[own].removesuffix("_wavelengths").removesuffix("_ghz")
        key = f"{stem}_{key.rpartition('_')[2]}"
    elif "." not in key and key not in _SHORT_KEYS:
        hint = suggestion(key, _SHORT_KEYS) or "; name its table too, as in phase_shifters.bits"
        raise InputError(f"{key} is no simulator or calibration setting{hint}")
    key = _SHORT_KEYS.get(key, key)
    if key in ("simulator.seed", "calibration.seed"):
        raise InputError("the study sets the seeds itself; use --seeds")
    values = _values(listed)
    if len(set(map(repr, values))) < len(values):
        raise InputError("lists a value twice")
    return Sweep(key, tuple(values))


def _values(listed: str) -> list[Any]:
    """TOML values. Plain words need no quotes, which a shell would remove anyway."""
    try:
        return list(tomllib.loads(f"values = [{listed}]")["values"])
    except (ValueError, RecursionError) as error:
        words = [word.strip() for word in listed.split(",")]
        if not all(word[:1].isalpha() for word in words):
            raise InputError("the values must be numbers, words or [lists], with commas between") from error
        return words


def laid_over(document: Mapping[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the configuration with these values. Of several instruments in one role, all get them."""
    changed: dict[str, Any] = _folded(document)
    for key, value in values.items():
        if probe_axis(key) is None:
            _assign(changed, key.split("."), value, key)
    return changed


def probe_axis(key: str) -> int | None:
    """Return 0, 1 or 2 for a key such as `probe_x` or `probe_z_mm`, and None for any other."""
    stem = key.rpartition("_")[0] if own_key(key, [f"{each}_wavelengths" for each in PROBE_AXES]) else key
    return PROBE_AXES.index(stem) if stem in PROBE_AXES else None


def moves_probe(key: str) -> bool:
    return probe_axis(key) is not None or is_same_quantity(key, PROBE_POSITION)


def is_same_quantity(one: str, other: str) -> bool:
    """Whether two keys differ in their unit at most."""
    own = [f"{one.rpartition('_')[0]}_{unit}" for unit in ("wavelengths", "ghz")]
    first, second = (key if key in own else own_key(key, own) for key in (one, other))
    return one == other or (first is not None and first == second)


def _assign(table: object, names: list[str], value: object, key: str) -> None:
    if isinstance(table, list) and all(isinstance(each, dict) for each in table) and table:
        for each in table:
            _assign(each, names, value, key)
    elif not isinstance(table, dict):
        raise InputError(f"--vary {key}: {key.removesuffix('.' + '.'.join(names))} is not a table")
    elif len(names) == 1:
        for replaced in [each for each in table if is_same_quantity(each, names[0])]:
            del table[replaced]
        table[names[0]] = _folded(value)
    else:
        _assign(table.setdefault(names[0], {}), names[1:], value, key)


def _folded(value: Any) -> Any:
    """A deep copy with its keys in lower case."""
    if isinstance(value, Mapping):
        return {key.lower(): _folded(each) for key, each in value.items()}
    return [_folded(each) for each in value] if isinstance(value, list) else value
