"""Tables with a row for each element: weights, positions and codes."""

import re

import numpy as np

from calibd.array.controls import Controls, Part, State
from calibd.array.units import phasor
from calibd.errors import InputError
from calibd.formats.numbers import parse_number
from calibd.formats.sheet import Sheet, read_sheet
from calibd.records import Complexes, Floats, Ints
from calibd.wording import quoted, suggestion

VALUE_COLUMNS = ("re", "im", "magnitude", "gain_db", "gain", "phase_deg", "phase_rad", "phase")
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
_LENGTH_UNITS = ("wavelengths", *_METRES)
_POSITION_COLUMNS = (*"xyz", *(f"{axis}_{unit}" for axis in "xyz" for unit in _LENGTH_UNITS))
_CODE_COLUMNS = ("attenuator_code", "attenuation_db", "phase_code")
_ROW_LABELS = ("element", "code", "frequency_hz", "frequency_khz", "frequency_mhz", "frequency_ghz")
_KNOWN_COLUMNS = (*VALUE_COLUMNS, *_POSITION_COLUMNS, *_CODE_COLUMNS, *_ROW_LABELS)
_LIGHT_M_PER_S = 299_792_458.0
WIDEST_DB = 400.0
_FORMS_AGREE = 0.02
_SETTING_SLACK_DB = 0.01


def read_weights(data: bytes, name: str) -> Complexes:
    """Read weights from the columns re and im, or from magnitude or gain_db with a phase."""
    weights = complex_values(_by_element(read_sheet(data, name, VALUE_COLUMNS, "element,re,im")))
    if not weights.any():
        raise InputError(f"{name}: every weight is zero")
    return weights


def read_positions(data: bytes, name: str, frequency_hz: float | None = None) -> Floats:
    """Rows of x, y, z in wavelengths. An axis that is left out is 0; lengths need the frequency."""
    sheet = _by_element(read_sheet(data, name, _POSITION_COLUMNS, "element,x_wavelengths,y_wavelengths"))
    for title, column in zip(sheet.titles, sheet.columns, strict=True):
        if re.match(r"[xyz](_|pos|coord|$)", column) and column[2:] not in _LENGTH_UNITS:
            names = " or ".join(f"{column[0]}_{unit}" for unit in _LENGTH_UNITS)
            raise InputError(f"{name}: the unit of the column {quoted(title)} is unknown; call it {names}")
    positions = np.zeros((len(sheet.rows), 3))
    for index, axis in enumerate("xyz"):
        unit = next((each for each in _LENGTH_UNITS if f"{axis}_{each}" in sheet.columns), None)
        if unit is None:
            if axis == "y":  # under another title it would be passed over, and the array taken for a line
                _refuse_unknown_numbers(sheet)
            continue
        column = f"{axis}_{unit}"
        positions[:, index] = sheet.numbers(column)
        if metres := _METRES.get(unit):
            if frequency_hz is None:
                raise InputError(f"{name}: {column} is a length, so the configuration needs frequency_ghz")
            positions[:, index] *= metres * frequency_hz / _LIGHT_M_PER_S
    return positions


def read_codes(data: bytes, name: str, controls: Controls) -> State:
    """Read phase_code, and attenuator_code or attenuation_db. An absent control needs no column."""
    sheet = _by_element(read_sheet(data, name, _CODE_COLUMNS, "element,attenuation_db,phase_code"))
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
    return State(attenuator_codes=state[0], phase_codes=state[1])


def complex_values(sheet: Sheet) -> Complexes:
    """One for each row. A table that gives them in several forms must agree with itself."""
    forms = []
    if "re" in sheet.columns and "im" in sheet.columns:
        forms.append(sheet.numbers("re") + 1j * sheet.numbers("im"))
    phases_deg = _phases_deg(sheet)
    if phases_deg is not None or not forms:
        turn = phasor(0, 0 if phases_deg is None else phases_deg)
        forms += [magnitudes * turn for magnitudes in _magnitudes(sheet)]
    if not forms:
        if phases_deg is None or sheet.first_of("re", "im", "gain"):
            raise InputError(
                f"{sheet.name}: the columns {quoted(', '.join(sheet.titles))} do not give the values; "
                "use re and im, or magnitude and phase_deg, or gain_db and phase_deg"
            )
        forms.append(phasor(0, phases_deg))
    has_both_halves = phases_deg is not None and sheet.first_of("magnitude", "gain_db", "attenuation_db")
    if not (has_both_halves or "im" in sheet.columns):
        _refuse_unknown_numbers(sheet)
    for form in forms[1:]:
        apart = np.abs(form - forms[0]) > _FORMS_AGREE * np.abs(forms[0]).max()
        if apart.any():
            raise InputError(
                f"{sheet.name}, line {sheet.rows[np.argmax(apart)][0]}: the columns give the value in "
                "several forms that disagree; keep only one of re and im, magnitude, or dB"
            )
    return np.asarray(forms[0])


def _magnitudes(sheet: Sheet) -> list[Floats]:
    found = []
    if "magnitude" in sheet.columns:
        found.append(sheet.numbers("magnitude"))
        sheet.refuse(found[0] < 0, "magnitude", "is negative; if these are dB, call the column gain_db")
    for column, sign in (("gain_db", 1), ("attenuation_db", -1)):
        if column in sheet.columns:
            levels_db = sheet.numbers(column)
            sheet.refuse(np.abs(levels_db) > WIDEST_DB, column, f"is beyond {WIDEST_DB:g} dB")
            if sign < 0 and levels_db.max() <= 0:
                sheet.refuse(
                    levels_db < -1, column, "is negative; if these are gains, call the column gain_db"
                )
            found.append(10 ** (sign * levels_db / 20))
    return found


def _phases_deg(sheet: Sheet) -> Floats | None:
    column = sheet.first_of("phase_deg", "phase_rad", "phase")
    if column is None:
        return None
    phases = sheet.numbers(column)
    if column == "phase" and phases.any():
        raise InputError(
            f"{sheet.name}: the phases could be degrees or radians; call the column phase_deg or phase_rad"
        )
    return np.degrees(phases) if column == "phase_rad" else phases


def _refuse_unknown_numbers(sheet: Sheet) -> None:
    """Where a column may be left out, one with a misspelt title must not be passed over."""
    for title, column, cell in zip(sheet.titles, sheet.columns, sheet.rows[0][1], strict=False):
        if column == "gain" or (column and column not in _KNOWN_COLUMNS):
            try:
                parse_number(cell)
            except ValueError:
                continue
            hint = suggestion(column, set(_KNOWN_COLUMNS) - {"gain", "phase"}) or "; rename or remove it"
            raise InputError(f"{sheet.name}: the column {quoted(title)} is not understood{hint}")


def _by_element(sheet: Sheet) -> Sheet:
    if "element" in sheet.columns:
        return sheet.ordered_by("element", starts=(0, 1))
    # Under whatever title, a column that numbers the rows out of order may be meant to order them.
    for index, column in enumerate(sheet.columns):
        counts = [cells[index] for _, cells in sheet.rows]
        if column not in _KNOWN_COLUMNS and all(count.isdecimal() and len(count) < 9 for count in counts):
            steps = np.diff([int(count) for count in counts])
            if (steps != 1).any() and (np.diff(sorted(map(int, counts))) == 1).all():
                raise InputError(
                    f"{sheet.name}: the column {quoted(sheet.titles[index])} numbers the rows in another "
                    "order than they stand in; call it element to sort by it, or remove it"
                )
    return sheet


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
