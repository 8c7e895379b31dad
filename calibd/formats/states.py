"""What a part nominally does in each state: from a table, or from a folder of Touchstone files."""

import re
from collections.abc import Sequence
from itertools import pairwise
from pathlib import PurePosixPath

import numpy as np

from calibd.array.controls import Part
from calibd.array.units import phasor
from calibd.errors import InputError, Problems
from calibd.formats.inputs import Inputs
from calibd.formats.numbers import parse_number
from calibd.formats.sheet import LARGEST_TABLE_BYTES, Sheet, read_sheet
from calibd.formats.sweep import Sweep
from calibd.formats.tables import VALUE_COLUMNS, WIDEST_DB, complex_values
from calibd.formats.touchstone import is_touchstone, read_network
from calibd.records import Complexes, Floats
from calibd.wording import ghz, listed

_HERTZ = {"frequency_hz": 1.0, "frequency_khz": 1e3, "frequency_mhz": 1e6, "frequency_ghz": 1e9}
_TELLING_COLUMNS = (*VALUE_COLUMNS, *_HERTZ, "attenuation_db", "code")
# A minus is a sign only where it cannot be a hyphen: V_-1.5 but not state-12. 1p5 and 1,5 are 1.5.
_NUMBER_IN_A_NAME = re.compile(r"(?:(?<![^_ =(])-)?\d+(?:[.,p]\d+)?")


def read_states(inputs: Inputs, name: str, frequencies_hz: Sequence[float]) -> tuple[Part, ...]:
    """The part at each frequency."""
    files = inputs.listing(name)
    if files is not None:
        responses = _from_folder(inputs, name, files, frequencies_hz)
    elif is_touchstone(name):
        raise InputError(f"{name}: this is one state; name the folder that has a file for every state")
    else:
        responses = _from_table(inputs.read(name, LARGEST_TABLE_BYTES), name, frequencies_hz)
    for response in responses:
        if (response == response[0]).all():
            raise InputError(f"{name}: a part needs at least two different states")
        if not response.all():
            raise InputError(f"{name}: code {listed(np.flatnonzero(response == 0))} is zero, so unmeasured")
    return tuple(Part.tabulated(response) for response in responses)


def _from_table(data: bytes, name: str, frequencies_hz: Sequence[float]) -> list[Complexes]:
    sheet = read_sheet(data, name, _TELLING_COLUMNS, "code,gain_db,phase_deg")
    if "frequency" in sheet.columns:
        raise InputError(f"{name}: the unit of frequency is unknown; call the column {' or '.join(_HERTZ)}")
    column = sheet.first_of(*_HERTZ)
    if column is None:
        return [_by_code(sheet)] * len(frequencies_hz)
    row_hz = sheet.numbers(column) * _HERTZ[column]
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
        indices.sort(key=lambda index: parse_number(sheet.titles[index]))
    except ValueError:
        indices = []
    if not indices:
        raise InputError(f"{sheet.name}: needs the column code, or one column for each setting in dB")
    loss_db: Floats = np.transpose([sheet.numbers_at(index) for index in indices])
    if np.median(loss_db) < 0 or np.abs(loss_db).max() > WIDEST_DB:
        raise InputError(f"{sheet.name}: the cells must be attenuation in positive dB")
    return phasor(-loss_db, 0)


def _from_folder(
    inputs: Inputs, name: str, files: list[str], frequencies_hz: Sequence[float]
) -> list[Complexes]:
    problems, columns = Problems(), []
    for file in _sorted_by_number(name, list(filter(is_touchstone, files))):
        with problems.gathering():
            network = read_network(inputs.read(file), file)
            if network.ports != 2:
                raise InputError(f"{file}: has {network.ports} ports; a state is S21 of a two-port file")
            columns.append([network.transmission(2, [1], each)[0] for each in frequencies_hz])
        if len(problems) >= 3:  # the rest are usually wrong in the same way
            break
    problems.raise_if_any()
    return list(np.transpose(columns))


def _sorted_by_number(folder: str, files: list[str]) -> list[str]:
    if not files:
        raise InputError(f"{folder}: has no Touchstone files")
    numbers = {}
    for file in files:
        found = _NUMBER_IN_A_NAME.findall(PurePosixPath(file).stem)
        numbers[file] = tuple(float(re.sub("[,p]", ".", each)) for each in found)
        if not found or len(found) != len(numbers[files[0]]):
            raise InputError(f"{file}: is not numbered like the other states of {folder}")
    varying = [place for place in zip(*numbers.values(), strict=True) if len(set(place)) > 1]
    if len(varying) > 1:
        raise InputError(
            f"{folder}: more than one number changes in its file names, so their order is unknown"
        )
    ordered = sorted(files, key=numbers.__getitem__)
    for first, second in pairwise(ordered):
        if numbers[first] == numbers[second]:
            raise InputError(f"{first} and {second} have the same number, so their order is unknown")
    _check_no_code_is_missing(folder, np.unique(varying))
    return ordered


def _check_no_code_is_missing(folder: str, numbers: Floats) -> None:
    """Numbers that count in ones are codes, and a gap would give every later code the wrong state."""
    steps = np.diff(numbers)
    if steps.size and (numbers % 1 == 0).all() and np.mean(steps == 1) >= 0.5 and steps.max() > 1:
        raise InputError(f"{folder}: has no file for number {numbers[np.argmax(steps > 1)] + 1:g}")
