"""Reading a log: one row for each reading that someone else's script took, with the state that it was of."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calibd.array.controls import States
from calibd.array.identity import ArrayIdentity
from calibd.array.positions import Position
from calibd.array.units import is_same_frequency
from calibd.calibration.measurements import HOME, Measurements, Stage
from calibd.errors import InputError
from calibd.formats.columns import column_name
from calibd.formats.leftovers import warn_of_unused
from calibd.formats.log_sheet import LogSheet, read_log_sheet
from calibd.formats.log_states import read_states
from calibd.formats.log_times import read_times
from calibd.formats.notes import Notes
from calibd.formats.sheet import Sheet
from calibd.formats.values import VALUE_COLUMNS, complex_values
from calibd.records import Complexes, Floats, Ints
from calibd.wording import ghz, listed, quoted

_POSITION_COLUMNS = ("position", "probe", "position_no", "number")
# A logged place is that of a survey's position if it is this near, against the distance to the next one.
_NEAR_A_POSITION = 0.25
_MILLIWATTS_PER_WATT = 1000


@dataclass(frozen=True)
class Log:
    measurements: Measurements
    """In the order of their times. What each is for has yet to be decided."""
    power_only: bool


def read_log(
    data: bytes, name: str, array: ArrayIdentity, survey: Sequence[Position], saved_s: float, notes: Notes
) -> Log:
    """Read the log of an array, which was saved at the Unix time `saved_s`. `survey` may be empty."""
    log = read_log_sheet(data, name, notes)
    sheet = log.sheet
    readings, power_only = _readings(sheet)
    states = read_states(log, array.controls[0])
    positions, times_s = _positions(log, survey), read_times(sheet, saved_s)
    rows = _rows_by_frequency(log, array.frequencies_hz, states, positions)
    warn_of_unused(sheet)
    rows = rows[np.argsort(times_s[rows].max(axis=1), kind="stable")]
    first = rows[:, 0]
    stages = np.full(len(rows), Stage.IDENTIFY.value)
    return Log(
        Measurements(states.take(first), readings[rows], stages, times_s[rows].max(axis=1), positions[first]),
        power_only,
    )


def _readings(sheet: Sheet) -> tuple[Complexes, bool]:
    """Return each row's reading, and whether they are powers. Those are given as amplitudes, in sqrt(mW)."""
    # Without an element's number, an attenuation or an "angle" is likely a setting or a beam's direction.
    columns = [
        column if column in VALUE_COLUMNS and not _is_a_setting(column, title, sheet) else "remark"
        for column, title in zip(sheet.columns, sheet.titles, strict=True)
    ]
    values = replace(sheet, columns=columns, used=set())
    is_whole = "complex" in columns or {"re", "im"} <= set(columns)
    has_size = any(column.startswith(("magnitude", "gain_db", "power_")) for column in columns)
    if not (is_whole or has_size):
        for index, title in enumerate(sheet.titles):
            if column_name(title) in VALUE_COLUMNS:
                sheet.numbers_at(index)  # names the cell, if that is why the column does not count
        others = [
            quoted(t) for t, c in zip(sheet.titles, sheet.columns, strict=True) if not c.startswith("element")
        ]
        found = f"the columns {listed(others)} do not give the readings" if others else "has no readings"
        raise InputError(f"{sheet.name}: {found}; add re and im, or gain_db and phase_deg, or power_dbm")
    power_only = not is_whole and not any(column.startswith("phase") for column in columns)
    if power_only and (in_watts := values.column_of("power", "power")):
        # A sensor can read below zero in noise.
        readings = np.sqrt(np.maximum(values.in_base_unit(in_watts), 0) * _MILLIWATTS_PER_WATT)
    else:
        readings = complex_values(values)
        if power_only and "power_dbw" in columns and columns.index("power_dbw") in values.used:
            readings = readings * np.sqrt(_MILLIWATTS_PER_WATT)
    sheet.used.update(values.used)
    return (np.abs(readings) if power_only else readings), power_only


def _is_a_setting(column: str, title: str, sheet: Sheet) -> bool:
    has_power = any(each.startswith("power_") for each in sheet.columns)
    return column == "attenuation_db" or (column.startswith("phase") and has_power and "ang" in title.lower())


def _positions(log: LogSheet, survey: Sequence[Position]) -> Ints:
    """Return the index of each row's position, from its number or from the probe's coordinates."""
    sheet = log.sheet
    titled = (n for n, title in enumerate(sheet.titles) if "pos" in title.lower())
    index = next((n for n in titled if sheet.columns[n] in _POSITION_COLUMNS), None)
    axes = {axis: column for axis, name in enumerate("xyz") if (column := sheet.column_of(name, "length"))}
    if index is not None:
        numbers, column = log.distinct_numbers(index), sheet.columns[index]
    elif axes:
        numbers, column = _numbers_of_places(sheet, axes, survey), next(iter(axes.values()))
    elif survey:
        raise InputError(
            f"{sheet.name}: a survey's log needs the column position, with the numbers 1 to {len(survey)}"
        )
    else:
        return np.full(len(sheet.rows), HOME)
    if not survey:
        cause = 'is a second position of the probe, which needs [probe_path] with model = "survey"'
        sheet.refuse(
            np.arange(len(numbers)) == np.argmax(np.append(numbers != numbers[0], True)), column, cause
        )
        return np.full(len(sheet.rows), HOME)
    known = np.arange(1, len(survey) + 1)
    sheet.refuse(~np.isin(numbers, known), column, f"is none of the survey's positions, 1 to {len(survey)}")
    if (unread := np.setdiff1d(known, numbers)).size:
        raise InputError(f"{sheet.name}: has no readings at the survey's position {listed(unread)}")
    return numbers.astype(np.int64) - 1


def _numbers_of_places(sheet: Sheet, axes: dict[int, str], survey: Sequence[Position]) -> Floats:
    """Number the places as the survey does, with 0 for one that it lacks; or else tell them apart."""
    places_m = np.column_stack([sheet.in_base_unit(column) for column in axes.values()])
    if not survey:
        return np.unique(places_m, axis=0, return_inverse=True)[1].astype(float)
    stated_m = np.array([each.place_m for each in survey])[:, list(axes)]
    gaps_m = np.linalg.norm(stated_m[:, None] - stated_m, axis=2)[np.triu_indices(len(survey), 1)]
    if not gaps_m.all():
        raise InputError(
            f"{sheet.name}: its coordinates do not tell the positions apart; add the column position"
        )
    apart_m = np.linalg.norm(places_m[:, None] - stated_m, axis=2)
    return np.where(apart_m.min(axis=1) < _NEAR_A_POSITION * gaps_m.min(), apart_m.argmin(axis=1) + 1.0, 0.0)


def _rows_by_frequency(log: LogSheet, wanted_hz: Sequence[float], states: States, positions: Ints) -> Ints:
    """Return for each reading its row at each frequency. Frequencies may be the inner or the outer loop."""
    sheet = log.sheet
    column = sheet.column_of("frequency", "frequency")
    if column is None:
        if "frequency" in sheet.columns:
            raise InputError(f"{sheet.name}: the column of frequencies has no unit; call it frequency_ghz")
        if len(wanted_hz) > 1:
            raise InputError(
                f"{sheet.name}: the configuration has {len(wanted_hz)} frequencies, so the log needs a row "
                "for each, with the column frequency_ghz"
            )
        return np.arange(len(sheet.rows))[:, None]
    logged_hz, which = np.unique(sheet.in_base_unit(column), return_inverse=True)
    matches = np.array([[is_same_frequency(each, hz) for each in logged_hz] for hz in wanted_hz])
    if missing := [hz for hz, found in zip(wanted_hz, matches, strict=True) if not found.any()]:
        raise InputError(
            f"{sheet.name}: has no readings at {ghz(missing[0])}, only at {listed(map(ghz, logged_hz))}"
        )
    if (unused_hz := logged_hz[~matches.any(axis=0)]).size:
        sheet.notes.warn(f"{sheet.name}: passed over the readings at {listed(map(ghz, unused_hz))}")
    keys = np.column_stack([positions.astype(np.int32), states.attenuator_codes, states.phase_codes])
    columns = [np.flatnonzero(found[which]) for found in matches]
    columns = [rows[np.lexsort(keys[rows].T)] for rows in columns] if columns[1:] else columns
    for hz, rows in zip(wanted_hz, columns, strict=True):
        if not np.array_equal(keys[rows], keys[columns[0]]):
            raise InputError(
                f"{sheet.name}: its {len(rows)} readings at {ghz(hz)} are not of the same states as its "
                f"{len(columns[0])} at {ghz(wanted_hz[0])}; read every state at every frequency, or fit "
                "one frequency at a time"
            )
    return np.column_stack(columns)[np.argsort(columns[0])]
