"""A calibration as a versioned JSON file: one entry for each frequency."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from calibd.calibration.lineage import Lineage
from calibd.calibration.results import Calibration, stored_name
from calibd.errors import InputError
from calibd.formats.atomic import write_atomically
from calibd.formats.calibration_shapes import inconsistencies
from calibd.formats.inputs import read_bytes
from calibd.formats.text import check_version, decode
from calibd.wording import field_problems, quoted

FORMAT = "calibd-calibration"
VERSION = 2
"""Version 1 is the same without `lineage`."""
LARGEST_CALIBRATION_BYTES = 2**30
_MOST_PROBLEMS = 10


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
