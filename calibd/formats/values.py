"""The complex value of each row of a table, from whichever columns give it."""

from dataclasses import replace

import numpy as np

from calibd.array.units import phasor
from calibd.errors import InputError
from calibd.formats.leftovers import doubt_unknown_values
from calibd.formats.notes import Notes
from calibd.formats.sheet import Sheet
from calibd.formats.units import AMPLITUDE_KINDS, POSITION_KINDS, Kind, units_of
from calibd.records import Complexes, Floats
from calibd.wording import listed, quoted

_LINEAR_KINDS: tuple[Kind, ...] = ("voltage", "current", "share")


def _in_units(quantity: str, *kinds: Kind) -> list[str]:
    return [f"{quantity}_{unit}" for unit in units_of(*kinds)]


VALUE_COLUMNS = (
    *("re", "im", "complex", "magnitude", "gain_db", "gain", "attenuation_db", "phase"),
    *_in_units("magnitude", *_LINEAR_KINDS),
    *_in_units("power", "ratio", "level", "power"),
    *_in_units("phase", "angle"),
)
POSITION_COLUMNS = (*"xyz", *(column for axis in "xyz" for column in _in_units(axis, *POSITION_KINDS)))
CODE_COLUMNS = ("attenuator_code", "attenuation_db", "phase_code")
FREQUENCY_COLUMNS = tuple(_in_units("frequency", "frequency"))
KNOWN_COLUMNS = {*VALUE_COLUMNS, *POSITION_COLUMNS, *CODE_COLUMNS, *FREQUENCY_COLUMNS, "element", "code"}
WIDEST_DB = 400.0
_FORMS_AGREE = 0.02  # of the largest value: tables round their numbers
# Whole and half degrees and the steps of an 8-bit shifter are multiples of this. Radians never are.
_ROUND_DEG = 1 / 32


def complex_values(sheet: Sheet) -> Complexes:
    """Return one value for each row. A table that gives them in several forms must agree with itself."""
    if sheet.notes.tolerant:
        sheet = _without_unreadable(sheet)
    forms = []
    if "re" in sheet.columns and "im" in sheet.columns:
        forms.append(sheet.numbers("re") + 1j * sheet.numbers("im"))
    elif "complex" in sheet.columns:
        forms.append(sheet.complexes("complex"))
    is_whole = bool(forms)
    phases_deg = _phases_deg(sheet)
    magnitudes = []
    if phases_deg is not None or not forms:
        magnitudes = _magnitudes(sheet) or ([] if forms else _from_power(sheet))
        forms += [each * phasor(0, 0 if phases_deg is None else phases_deg) for each in magnitudes]
    if not forms:
        if phases_deg is None or sheet.first_of("re", "im", "gain"):
            raise InputError(
                f"{sheet.name}: the columns {listed(map(quoted, sheet.titles))} do not give the values; "
                "use re and im, or magnitude and phase_deg, or gain_db and phase_deg"
            )
        forms.append(phasor(0, phases_deg))
    if not is_whole and (phases_deg is None or not magnitudes):
        doubt_unknown_values(sheet, KNOWN_COLUMNS - {"gain"}, ["angle"] if magnitudes else AMPLITUDE_KINDS)
    elif is_whole and not magnitudes and phases_deg is not None:
        sheet.used.discard(sheet.columns.index(_phase_column(sheet) or ""))
    for form in forms[1:]:
        apart = np.abs(form - forms[0]) > _FORMS_AGREE * np.abs(forms[0]).max()
        if apart.any():
            sheet.notes.doubt(
                f"{sheet.place(int(np.argmax(apart)))}: the columns give the value in several forms that "
                "disagree; keep only one of re and im, magnitude, or dB"
            )
    return np.asarray(forms[0])


def _without_unreadable(sheet: Sheet) -> Sheet:
    """Pass over powers and loosely titled values that are no numbers, as the first release did."""
    columns, trial = list(sheet.columns), replace(sheet, notes=Notes(tolerant=True), used=set())
    for index, column in enumerate(sheet.columns):
        is_newly_read = sheet.labels[index].is_loose or column.startswith("power_")
        if is_newly_read and column in VALUE_COLUMNS and column != "complex":
            try:
                trial.numbers_at(index)
            except InputError as error:
                sheet.notes.warn(error.problems[0])
                columns[index] = "remark"
    return replace(sheet, columns=columns)


def _magnitudes(sheet: Sheet) -> list[Floats]:
    found = []
    if column := sheet.first_of("magnitude") or sheet.column_of("magnitude", *_LINEAR_KINDS):
        found.append(sheet.in_base_unit(column))
        remedy = "if these are dB, call the column gain_db; give signed weights as complex, or as re and im"
        sheet.refuse(found[0] < 0, column, f"is negative; {remedy}")
    for column, sign in (("gain_db", 1), ("attenuation_db", -1)):
        if column in sheet.columns:
            levels_db = _decibels(sheet, column)
            if sign < 0 and levels_db.max() <= 0:
                sheet.refuse(
                    levels_db < -1, column, "is negative; if these are gains, call the column gain_db"
                )
            found.append(10 ** (sign * levels_db / 20))
    return found


def _from_power(sheet: Sheet) -> list[Floats]:
    if column := sheet.column_of("power", "power"):
        powers_w = sheet.in_base_unit(column)
        sheet.refuse(powers_w < 0, column, "is a negative power")
        return [np.sqrt(powers_w)]
    column = sheet.column_of("power", "ratio", "level")
    return [10 ** (_decibels(sheet, column) / 20)] if column else []


def _decibels(sheet: Sheet, column: str) -> Floats:
    levels_db = sheet.numbers(column)
    sheet.refuse(np.abs(levels_db) > WIDEST_DB, column, f"is beyond {WIDEST_DB:g} dB")
    return levels_db


def _phase_column(sheet: Sheet) -> str | None:
    return sheet.column_of("phase", "angle") or sheet.first_of("phase")


def _phases_deg(sheet: Sheet) -> Floats | None:
    column = _phase_column(sheet)
    if column is None:
        return None
    phases = sheet.in_base_unit(column)
    if column == "phase" and phases.any():
        title = quoted(sheet.titles[sheet.columns.index(column)])
        remedy = "call it phase_deg or phase_rad"
        if np.abs(phases).max() > 2 * np.pi and not (phases % _ROUND_DEG).any():
            sheet.notes.warn(
                f"{sheet.name}: the column {title} has no unit, and is read as degrees since its numbers "
                f"are round and pass 2 pi; {remedy}"
            )
        else:
            sheet.notes.doubt(f"{sheet.name}: the column {title} could be degrees or radians; {remedy}")
    return phases
