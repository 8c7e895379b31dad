"""A calibration as a versioned JSON file: one entry for each frequency."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from calibd.calibration.results import Calibration, stored_name
from calibd.errors import InputError
from calibd.formats.atomic import write_atomically
from calibd.formats.calibration_shapes import inconsistencies
from calibd.formats.inputs import read_bytes
from calibd.formats.text import check_version, decode
from calibd.wording import field_problems, quoted

FORMAT = "calibd-calibration"
VERSION = 1
LARGEST_CALIBRATION_BYTES = 2**30
_MOST_PROBLEMS = 10


def dumps(calibrations: Sequence[Calibration]) -> str:
    entries = ",\n".join(each.model_dump_json() for each in calibrations)
    return f'{{"format": "{FORMAT}", "version": {VERSION}, "calibrations": [\n{entries}\n]}}\n'


def save(calibrations: Sequence[Calibration], path: str | Path) -> None:
    """Write the file in one step: a crash leaves the old one or the new one."""
    write_atomically(path, dumps(calibrations))


def load(path: str | Path) -> tuple[Calibration, ...]:
    """One calibration for each frequency."""
    return loads(read_bytes(Path(path), limit_bytes=LARGEST_CALIBRATION_BYTES), str(path))


def loads(content: str | bytes, name: str = "the calibration") -> tuple[Calibration, ...]:
    """As `load`; `name` is for the messages."""
    entries = _entries(content if isinstance(content, str) else decode(content, name), name)
    calibrations, problems = [], []
    for index, entry in enumerate(entries):
        try:
            calibrations.append(Calibration.model_validate(entry))
            found = inconsistencies(calibrations[-1], calibrations[0].array.geometry)
        except ValidationError as error:
            found = field_problems(error)
        problems += [f"{name}: damaged: calibrations[{index}].{stored_name(each)}" for each in found]
    if problems:
        raise InputError(*problems[:_MOST_PROBLEMS])
    return tuple(calibrations)


def _entries(text: str, name: str) -> list[Any]:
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
    return entries
