"""Tables with a row for each element: weights, positions and codes."""

import re
from contextlib import suppress

import numpy as np
from scipy.constants import speed_of_light

from calibd.array.controls import Controls, Part, State
from calibd.errors import InputError
from calibd.formats.columns import unit_of
from calibd.formats.element_order import by_element
from calibd.formats.labelling import stated_frequency
from calibd.formats.leftovers import doubt_unknown_values, warn_of_unused
from calibd.formats.notes import Notes
from calibd.formats.numbers import parse_number, split_unit
from calibd.formats.sheet import Sheet, read_sheet
from calibd.formats.units import POSITION_KINDS, UNITS, kind_of, units_of
from calibd.formats.values import (
    CODE_COLUMNS,
    KNOWN_COLUMNS,
    POSITION_COLUMNS,
    VALUE_COLUMNS,
    complex_values,
)
from calibd.records import Complexes, Floats, Ints
from calibd.wording import listed, quoted

_SETTING_SLACK_DB = 0.01


def read_weights(data: bytes, name: str, notes: Notes | None = None) -> Complexes:
    """Read weights from complex cells, the columns re and im, or a magnitude or level with a phase."""
    sheet = by_element(read_sheet(data, name, VALUE_COLUMNS, "element,re,im", notes), KNOWN_COLUMNS)
    weights = complex_values(sheet)
    if not weights.any():
        raise InputError(f"{name}: every weight is zero")
    warn_of_unused(sheet, POSITION_COLUMNS)
    return weights


def read_positions(
    data: bytes, name: str, frequency_hz: float | None = None, notes: Notes | None = None
) -> Floats:
    """Read rows of x, y, z in wavelengths. An axis that is left out is 0; lengths need a frequency."""
    sheet = read_sheet(data, name, POSITION_COLUMNS, "element,x_wavelengths,y_wavelengths", notes)
    sheet = by_element(sheet, KNOWN_COLUMNS)
    _check_axes(sheet)
    positions = np.zeros((len(sheet.rows), 3))
    for index, axis in enumerate("xyz"):
        column = sheet.column_of(axis, *POSITION_KINDS)
        if column is None:
            if axis != "z":  # under another title it would be passed over, and the array taken for a line
                doubt_unknown_values(sheet, KNOWN_COLUMNS, POSITION_KINDS)
            continue
        positions[:, index] = sheet.numbers(column)
        if (unit := UNITS[unit_of(column)]).kind == "length":
            frequency_hz = frequency_hz or _design_frequency_hz(sheet)
            if frequency_hz is None:
                raise InputError(f"{name}: {column} is a length, so the configuration needs frequency_ghz")
            positions[:, index] *= unit.size * frequency_hz / speed_of_light
    warn_of_unused(sheet, VALUE_COLUMNS)
    return positions


def read_codes(data: bytes, name: str, controls: Controls, notes: Notes | None = None) -> State:
    """Read phase_code, and attenuator_code or attenuation_db. An absent control needs no column."""
    sheet = read_sheet(data, name, CODE_COLUMNS, "element,attenuation_db,phase_code", notes)
    sheet = by_element(sheet, KNOWN_COLUMNS)
    if len(sheet.rows) != controls.size:
        raise InputError(f"{name}: has {len(sheet.rows)} rows, but the array has {controls.size} elements")
    wanted = [
        (controls.attenuators, ("attenuator_code", "attenuation_db")),
        (controls.shifters, ("phase_code",)),
    ]
    state = np.zeros((2, controls.size), np.int64)
    for codes, (control, columns) in zip(state, wanted, strict=True):
        column = sheet.first_of(*columns)
        if column is None:
            if any(part.count > 1 for part in control.parts):
                raise InputError(f"{name}: needs the column {columns[-1]}")
            continue
        for part, elements in control.groups():
            codes[elements] = _codes_of(part, sheet.take(elements), column)
        first_on_channel = np.unique(control.channel_of, return_index=True)[1][control.channel_of]
        sheet.refuse(codes != codes[first_on_channel], column, "differs from the rest of its shared channel")
    if "attenuator_code" in sheet.columns and "attenuation_db" in sheet.columns:
        miss_db = np.abs(controls.attenuators.loss_db(state[0]) - sheet.numbers("attenuation_db"))
        sheet.refuse(miss_db > _SETTING_SLACK_DB, "attenuation_db", "is not what attenuator_code gives")
    warn_of_unused(sheet)
    return State(attenuator_codes=state[0], phase_codes=state[1])


def _check_axes(sheet: Sheet) -> None:
    """Refuse a table with no axis, or with one whose unit is not known."""
    for title, column in zip(sheet.titles, sheet.columns, strict=True):
        if re.match("[xyz](_|$)", column) and (column not in POSITION_COLUMNS or not unit_of(column)):
            sheet.notes.doubt(
                f"{sheet.name}: the unit of the column {quoted(title)} is unknown; call it "
                f"{column[0]}_wavelengths, or end it in one of {', '.join(units_of('length'))}"
            )
    if not any(sheet.column_of(axis, *POSITION_KINDS) for axis in "xyz"):
        raise InputError(
            f"{sheet.name}: the columns {listed(map(quoted, sheet.titles))} do not give the positions; "
            "use x, y and z with their unit, such as x_wavelengths or x_mm"
        )


def _design_frequency_hz(sheet: Sheet) -> float | None:
    """Return the frequency that a remark above the table states."""
    number, unit = split_unit(stated_frequency(sheet.remarks) or "")
    with suppress(ValueError):
        if kind_of(unit) == "frequency" and (value := parse_number(number)) > 0:
            return value * UNITS[unit].size
    return None


def _codes_of(part: Part, sheet: Sheet, column: str) -> Ints:
    if column == "attenuation_db":
        wanted_db = sheet.numbers(column)
        if part.table is not None:
            codes = np.abs(part.loss_db(np.arange(part.count)) - wanted_db[:, None]).argmin(axis=1)
        else:
            codes = np.rint(np.clip(wanted_db / (part.step_db or np.inf), 0, part.count - 1)).astype(np.int64)
        missed = np.abs(part.loss_db(codes) - wanted_db) > _SETTING_SLACK_DB
        sheet.refuse(missed, column, "is not a setting of this attenuator")
    else:
        codes = sheet.integers(column)
        sheet.refuse((codes < 0) | (codes >= part.count), column, f"is outside 0 to {part.count - 1}")
    sheet.refuse(
        ~part.allows(codes), column, f"gives less than the least attenuation, {part.min_loss_db:g} dB"
    )
    return np.asarray(codes)
