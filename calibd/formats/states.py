"""What a part nominally does in each state: from a table, or from a folder of Touchstone files."""

from collections.abc import Sequence

import numpy as np

from calibd.array.controls import Part
from calibd.array.units import phasor
from calibd.errors import InputError
from calibd.formats.inputs import Inputs
from calibd.formats.leftovers import warn_of_unused
from calibd.formats.numbers import parse_number
from calibd.formats.pages import LARGEST_TABLE_BYTES
from calibd.formats.sheet import Sheet, read_sheet
from calibd.formats.state_names import files_by_code
from calibd.formats.sweep import Sweep
from calibd.formats.touchstone import is_touchstone, read_two_ports
from calibd.formats.values import FREQUENCY_COLUMNS, VALUE_COLUMNS, WIDEST_DB, complex_values
from calibd.records import Complexes, Floats
from calibd.wording import ghz, listed

_TELLING_COLUMNS = (*VALUE_COLUMNS, *FREQUENCY_COLUMNS, "code")


def read_states(inputs: Inputs, name: str, frequencies_hz: Sequence[float]) -> tuple[Part, ...]:
    """The part at each frequency."""
    files = inputs.listing(name)
    if files is not None:
        responses = list(read_two_ports(inputs, files_by_code(inputs, name, files), 2, frequencies_hz))
    elif is_touchstone(name):
        raise InputError(f"{name}: this is one state; name the folder that has a file for every state")
    else:
        data = inputs.read(name, LARGEST_TABLE_BYTES)
        sheet = read_sheet(data, name, _TELLING_COLUMNS, "code,gain_db,phase_deg", inputs.notes)
        responses = _from_table(sheet, frequencies_hz)
        warn_of_unused(sheet)
    for response in responses:
        if (response == response[0]).all():
            raise InputError(f"{name}: a part needs at least two different states")
        if not response.all():
            raise InputError(f"{name}: code {listed(np.flatnonzero(response == 0))} is zero, so unmeasured")
    return tuple(Part.tabulated(response) for response in responses)


def _from_table(sheet: Sheet, frequencies_hz: Sequence[float]) -> list[Complexes]:
    name = sheet.name
    if "frequency" in sheet.columns:
        titles = " or ".join(FREQUENCY_COLUMNS)
        raise InputError(f"{name}: the unit of frequency is unknown; call the column {titles}")
    column = sheet.first_of(*FREQUENCY_COLUMNS)
    if column is None:
        return [_by_code(sheet)] * len(frequencies_hz)
    row_hz = sheet.in_base_unit(column)
    order = np.argsort(row_hz, kind="stable")
    grid_hz, which, counts = np.unique(row_hz, return_inverse=True, return_counts=True)
    if "code" in sheet.columns:
        tables = [_by_code(sheet.take(rows)) for rows in np.split(order, np.cumsum(counts)[:-1])]
        for each_hz, table in zip(grid_hz, tables, strict=True):
            if len(table) != len(tables[0]):
                first = f"{len(tables[0])} codes at {ghz(grid_hz[0])}"
                raise InputError(f"{name}: has {first} but {len(table)} at {ghz(each_hz)}")
    else:
        tables = list(_by_setting(sheet, column)[order])
        sheet.refuse(counts[which] > 1, column, "is there twice")
    sweep = Sweep(name, grid_hz, np.array(tables))
    return [sweep.at(each) for each in frequencies_hz]


def _by_code(sheet: Sheet) -> Complexes:
    if "code" not in sheet.columns:
        raise InputError(f"{sheet.name}: needs the column code, which counts the states from 0")
    return complex_values(sheet.ordered_by("code", starts=(0,)))


def _by_setting(sheet: Sheet, frequency_column: str) -> Complexes:
    """A row for each frequency and a column for each setting; the cells are attenuation in dB."""
    indices = [i for i, title in enumerate(sheet.titles) if title and sheet.columns[i] != frequency_column]
    try:
        settings_db = {index: parse_number(sheet.titles[index], "db") for index in indices}
    except ValueError:
        settings_db = {}
    if not settings_db:
        raise InputError(f"{sheet.name}: needs the column code, or one column for each setting in dB")
    sign = -1 if max(settings_db.values()) <= 0 else 1  # titled by gain, which falls as the code rises
    indices.sort(key=lambda index: sign * settings_db[index])
    if len(set(settings_db.values())) < len(indices):
        sheet.notes.doubt(f"{sheet.name}: two columns are titled by the same setting")
    loss_db: Floats = np.transpose([sheet.numbers_at(index, "db") for index in indices])
    if np.median(loss_db) < 0 or np.abs(loss_db).max() > WIDEST_DB:
        raise InputError(f"{sheet.name}: the cells must be attenuation in positive dB")
    return phasor(-loss_db, 0)
