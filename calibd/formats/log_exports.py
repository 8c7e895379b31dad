"""Writing the states of a plan and the readings of a run, both in the form of a log."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from calibd.array.controls import Controls, States
from calibd.array.identity import ArrayIdentity
from calibd.array.positions import Position
from calibd.array.units import to_db
from calibd.calibration.measurements import Measurements
from calibd.errors import InputError
from calibd.formats.atomic import write_atomically
from calibd.formats.inputs import suffix_of
from calibd.formats.log_sheet import LARGEST_LOG_BYTES
from calibd.formats.numbers import number_text
from calibd.formats.pages import MOST_ROWS, TABLE_VERSION
from calibd.records import Ints

# What a script may add to each row of a plan: a time, a frequency and a complex reading in full.
_BYTES_OF_A_READING = 100
_OTHER_FORMATS = (".json", ".npz", ".npy", ".mat", ".xlsx", ".xls", ".toml", ".py")


def write_plan(
    path: Path, array: ArrayIdentity, survey: Sequence[Position], states: States, positions: Ints
) -> None:
    """Write one state a row. A plan whose log would be too large to read back is refused."""
    frequencies = len(array.frequencies_hz)
    remarks = ["Set each row's codes and take one reading. Add it to the row as re and im or as power_dbm."]
    if frequencies > 1:
        remarks.append("Repeat the row for each frequency and add the column frequency_ghz.")
    titles, rows = _state_cells(array.controls[0], survey, states, positions)
    text = _text("plan", [*remarks, *map(str, survey)], titles, rows)
    lines = text.count("\n") + len(rows) * (frequencies - 1)
    if lines >= MOST_ROWS or (len(text) + _BYTES_OF_A_READING * len(rows)) * frequencies > LARGEST_LOG_BYTES:
        raise InputError(
            f"the log of {len(rows)} states would pass the limit of {MOST_ROWS} lines or "
            f"{LARGEST_LOG_BYTES // 2**20} MB; lower calibration.max_readings"
        )
    _write(path, text)


def write_log(path: Path, array: ArrayIdentity, survey: Sequence[Position], record: Measurements) -> None:
    """Write one row for each reading at each frequency, with every digit."""
    titles, states = _state_cells(array.controls[0], survey, record.states, record.positions)
    values = record.readings
    numbers = np.stack([to_db(values)] if array.power_only else [values.real, values.imag], axis=2).tolist()
    times = (datetime.fromtimestamp(each, UTC).isoformat(timespec="microseconds") for each in record.times_s)
    rows = (
        ",".join([time, state, *map(number_text, [frequency_hz, *reading])])
        for time, state, readings in zip(times, states, numbers, strict=True)
        for frequency_hz, reading in zip(array.frequencies_hz, readings, strict=True)
    )
    titles = ["time", *titles, "frequency_hz", *(["power_dbm"] if array.power_only else ["re", "im"])]
    _write(path, _text("log", map(str, survey), titles, rows))


def _state_cells(
    controls: Controls, survey: Sequence[Position], states: States, positions: Ints
) -> tuple[list[str], list[str]]:
    numbers = range(1, controls.size + 1)
    titles, columns = (["position"], [positions[:, None] + 1]) if survey else ([], [])
    if any(part.count > 1 for part in controls.attenuators.parts):
        titles += [f"attenuator_code_{number}" for number in numbers]
        columns.append(states.attenuator_codes)
    titles += [f"phase_code_{number}" for number in numbers]
    return titles, [",".join(map(str, row.tolist())) for row in np.hstack([*columns, states.phase_codes])]


def _text(kind: str, remarks: Iterable[str], titles: Sequence[str], rows: Iterable[str]) -> str:
    # With a comma in it, a spreadsheet would save a remark in quotes, and it would no longer start with #.
    comments = [f"# {each.replace(',', '')}" for each in (f"calibd-{kind} version {TABLE_VERSION}", *remarks)]
    return "\n".join([*comments, ",".join(titles), *rows, ""])


def _write(path: Path, text: str) -> None:
    if suffix_of(path.name) in _OTHER_FORMATS:
        raise InputError(f"{path}: plans and logs are written as CSV; give a name that ends in .csv")
    write_atomically(path, text)
