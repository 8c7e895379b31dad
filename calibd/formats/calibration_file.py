"""A calibration as a versioned JSON file: one entry for each frequency."""

import json
from collections.abc import Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pydantic import ValidationError

from calibd.array.controls import CONTINUOUS_BITS, Control, Part
from calibd.array.geometry import Geometry
from calibd.array.units import CONVENTION
from calibd.calibration.lineage import Lineage
from calibd.calibration.model import LearnedStates, cell_count
from calibd.calibration.results import Calibration, stored_name
from calibd.errors import InputError
from calibd.formats.atomic import write_atomically
from calibd.formats.inputs import read_bytes
from calibd.formats.text import check_version, decode
from calibd.wording import field_problems, quoted

FORMAT = "calibd-calibration"
VERSION = 2
"""Version 1 is the same without `lineage`."""
LARGEST_CALIBRATION_BYTES = 2**30
_MOST_PROBLEMS = 10
_PER_ELEMENT = [
    "array.live",
    "beam.weights",
    "array.path.values",
    "array.model.gains",
    "array.model.gain_variance",
    "state.attenuator_codes",
    "state.phase_codes",
    "budget.element_uncertainty",
    "budget.element_error",
]
_CODES_OF = {"attenuators": "state.attenuator_codes", "shifters": "state.phase_codes"}


class CalibrationFile(NamedTuple):
    calibrations: tuple[Calibration, ...]
    """One for each frequency."""
    lineage: Lineage | None


def dumps(calibrations: Sequence[Calibration], lineage: Lineage | None = None) -> str:
    entries = ",\n".join(each.model_dump_json() for each in calibrations)
    rests_on = lineage.model_dump_json() if lineage else "null"
    heading = f'"format": "{FORMAT}", "version": {VERSION}, "lineage": {rests_on}'
    return f'{{{heading}, "calibrations": [\n{entries}\n]}}\n'


def save(calibrations: Sequence[Calibration], path: str | Path, lineage: Lineage | None = None) -> None:
    """Write the file in one step: a crash leaves the old one or the new one."""
    write_atomically(path, dumps(calibrations, lineage))


def load(path: str | Path) -> CalibrationFile:
    return loads(read_bytes(Path(path), limit_bytes=LARGEST_CALIBRATION_BYTES), str(path))


def loads(content: str | bytes, name: str = "the calibration") -> CalibrationFile:
    """Read a file's contents, and check that its arrays fit each other. `name` is for the messages."""
    document = _document(content if isinstance(content, str) else decode(content, name), name)
    try:
        lineage = None if document.get("lineage") is None else Lineage.model_validate(document["lineage"])
    except ValidationError as error:
        raise InputError(*(f"{name}: damaged: lineage.{each}" for each in field_problems(error))) from None
    calibrations, problems = [], []
    for index, entry in enumerate(document["calibrations"]):
        try:
            calibrations.append(Calibration.model_validate(entry))
            found = inconsistencies(calibrations[-1], calibrations[0].array.geometry)
        except ValidationError as error:
            found = field_problems(error)
        problems += [f"{name}: damaged: calibrations[{index}].{stored_name(each)}" for each in found]
    if problems:
        raise InputError(*problems[:_MOST_PROBLEMS])
    return CalibrationFile(tuple(calibrations), lineage)


def _document(text: str, name: str) -> dict[str, Any]:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: not a calibration file, or cut short: {error}") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'{name}: not a calibration file (those have "format": "{FORMAT}")')
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"{name}: damaged: its version is {quoted(version)}")
    check_version(name, version, VERSION)
    entries = document.get("calibrations")
    if not isinstance(entries, list) or not entries:
        raise InputError(f"{name}: holds no calibration")
    return document


def inconsistencies(calibration: Calibration, first_geometry: Geometry) -> list[str]:
    """List what does not fit, each as "field: cause". The codes go to hardware, so everything must."""
    size = first_geometry.positions_wavelengths.size // 3
    problems = _wrong_shapes(calibration, _expected_shapes(size))
    if problems:
        return problems
    for role, codes in _CODES_OF.items():
        control, learned = getattr(calibration.array.controls, role), getattr(calibration.array.model, role)
        if not (_is_sound(control) and _is_sound(learned.control)):
            problems.append(f"array.controls.{role}: its parts, channels and elements do not fit each other")
        elif not _tables_fit(learned):
            problems.append(f"array.model.{role}: its tables do not fit its parts")
        elif not all(part.allows(attrgetter(codes)(calibration)[at]).all() for part, at in control.groups()):
            problems.append(f"{codes}: has codes that the parts do not allow")
    live = calibration.array.live
    demands = {
        "array.frequency_hz: must be positive": calibration.array.frequency_hz > 0,
        "beam.weights: no live element has a weight": calibration.beam.weights[live].any(),
        "array.path.values: zero for a live element": calibration.array.path.values[live].all(),
        "array.model.gains: zero for a live element": calibration.array.model.gains[live].all(),
        f"convention: must be {CONVENTION!r}": calibration.convention == CONVENTION,
    }
    return problems + [problem for problem, met in demands.items() if not met]


def _expected_shapes(size: int) -> dict[str, tuple[int, ...]]:
    names = list(_PER_ELEMENT)
    for role in _CODES_OF:
        for control in (f"array.controls.{role}", f"array.model.{role}.control"):
            names += [f"{control}.part_of", f"{control}.channel_of"]
        names += [f"array.model.{role}.stuck_low", f"array.model.{role}.stuck_high"]
    others = {
        "array.geometry.positions_wavelengths": (size, 3),
        "array.coupling": (size, size),
        "array.path.position_wavelengths": (3,),
    }
    return dict.fromkeys(names, (size,)) | others


def _wrong_shapes(calibration: Calibration, shapes: dict[str, tuple[int, ...]]) -> list[str]:
    arrays = {name: attrgetter(name)(calibration) for name in shapes}
    return [
        f"{name}: has the shape {array.shape}, not {shapes[name]}"
        for name, array in arrays.items()
        if array is not None and array.shape != shapes[name]
    ]


def _is_sound(control: Control) -> bool:
    channels = np.unique(control.channel_of)
    return bool(
        all(map(_is_possible, control.parts))
        and np.isin(control.part_of, np.arange(len(control.parts))).all()
        and np.array_equal(channels, np.arange(len(channels)))
    )


def _is_possible(part: Part) -> bool:
    table_fits = part.table is None or part.table.shape == (part.count,)
    return 1 <= part.count <= 2 ** (CONTINUOUS_BITS + 1) and part.step_db >= 0 and table_fits


def _tables_fit(learned: LearnedStates) -> bool:
    cells = max(cell_count(part) for part in learned.control.parts)
    shape = (len(learned.control.part_of), cells)
    stuck = np.concatenate([learned.stuck_low, learned.stuck_high])
    return learned.deviation.shape == learned.variance.shape == shape and bool((stuck >= 0).all())
