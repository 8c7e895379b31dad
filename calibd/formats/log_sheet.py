"""A log as a table: which columns are an element's settings, and reading those cheaply."""

import csv
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from calibd.errors import InputError
from calibd.formats.columns import column_name
from calibd.formats.delimited import Header, Line, Row, find_header, rows_below, whole_lines
from calibd.formats.grouping import Marks
from calibd.formats.inputs import MEGABYTE
from calibd.formats.labelling import label_columns
from calibd.formats.notes import Notes
from calibd.formats.pages import Page, read_pages
from calibd.formats.sheet import Sheet
from calibd.formats.values import VALUE_COLUMNS
from calibd.records import Floats
from calibd.wording import listed

LARGEST_LOG_BYTES = 128 * MEGABYTE
_ROWS_THAT_LABEL = 100
_ELEMENT_NUMBER = re.compile(r"(?<!\d)\d{1,6}(?!\d)")
_SETTINGS = {
    "attenuator_code": "attenuation_code",
    "attenuation_db": "attenuator_db",
    "phase_code": "code shifter_code phase_shifter_code ps_code",
    "phase_deg": "shifter_deg phase_shifter_deg",
    "phase_rad": "",
    "phase": "",
    "attenuation": "attenuator",
}
_SETTING_NAMED = {each: name for name, others in _SETTINGS.items() for each in (name, *others.split())}


class _TellingColumns(frozenset[str]):
    """The columns by which a log's header is known: these, and any element's setting."""

    def __contains__(self, column: object) -> bool:
        return super().__contains__(column) or bool(_setting_of(str(column)))


@dataclass(frozen=True)
class LogSheet:
    sheet: Sheet
    settings: dict[str, dict[int, list[int]]]
    """For each kind of setting, such as `phase_code`, its columns by the number in their title."""

    def distinct_numbers(self, index: int) -> Floats:
        """Read a column that holds few different values, parsing each only once."""
        first: dict[str, int] = {}
        cells = self.sheet.cells_at(index)
        rows, inverse = np.unique([first.setdefault(c, n) for n, c in enumerate(cells)], return_inverse=True)
        return np.asarray(self.sheet.take(rows).numbers_at(index)[inverse])


def read_log_sheet(data: bytes, name: str, notes: Notes) -> LogSheet:
    """Find the log's header and rows, on the first page that has any."""
    try:
        pages = read_pages(data, name, notes, LARGEST_LOG_BYTES)
        for page in pages:
            lines = whole_lines(page.lines, page.first_number)
            header = find_header(lines, _TellingColumns(VALUE_COLUMNS))
            if header and any(_setting_of(title) for title in header.titles):
                if others := [each.name.removeprefix(f"{name}, ") for each in pages if each is not page]:
                    notes.warn(f"{page.name} is read; passed over {listed(others)}")
                return _labelled(page, header, lines, notes)
    except csv.Error as error:
        raise InputError(f"{name}: not a table: {error}") from error
    raise InputError(
        f"{name}: no header names the settings of the elements; put a line such as "
        "'phase_code_1,phase_code_2,...,re,im' above the numbers"
    )


def _sharing_cells(rows: Iterable[Row]) -> tuple[list[Row], list[Row]]:
    """Return the rows with one string for all equal cells, and each different cell with its first line."""
    known: dict[str, str] = {}
    shared, first_seen = [], []
    for line, cells in rows:
        if new := [cell for cell in cells if cell not in known]:
            first_seen.append((line, new))
        shared.append((line, list(map(known.setdefault, cells, cells))))
    return shared, first_seen


def _labelled(page: Page, header: Header, lines: list[Line], notes: Notes) -> LogSheet:
    rows, distinct = _sharing_cells(rows_below(header, lines, lambda n: f"{page.name}, {page.row_word} {n}"))
    remarks = [line for number, line in lines if number < header.line]
    if not rows:
        raise InputError(f"{page.name}: has no rows below its header")
    found = {index: each for index, title in enumerate(header.titles) if (each := _setting_of(title))}
    other_titles = ["remark" if index in found else title for index, title in enumerate(header.titles)]
    labels = label_columns(other_titles, rows, remarks, page.name, notes)
    settings: dict[str, dict[int, list[int]]] = {}
    for index, (title, number) in found.items():
        cells = [(line, [row[index]]) for line, row in rows[:_ROWS_THAT_LABEL]]
        label = label_columns([title], cells, remarks, page.name, notes)[0]
        kind = _SETTING_NAMED.get(label.column, label.column)
        labels[index] = replace(label, column=f"element{number}_{kind}")
        settings.setdefault(kind, {}).setdefault(number, []).append(index)
    columns, marks = [label.column for label in labels], Marks.shown_by(distinct, header.delimiter)
    return LogSheet(
        Sheet(page.name, header.titles, columns, rows, labels, remarks, marks, page.row_word, notes), settings
    )


def _setting_of(title: str) -> tuple[str, int] | None:
    """Split the title of an element's setting into that of the setting alone, and the number."""
    numbers = _ELEMENT_NUMBER.findall(title)
    rest = re.sub(r"\(\s*\)|\[\s*\]|#", " ", _ELEMENT_NUMBER.sub(" ", title))
    rest = re.sub(r"(?i)(?<![a-z])(el|elem|element|ch|channel)(?![a-z])", " ", rest).strip(" _-")
    return (rest, int(numbers[0])) if len(numbers) == 1 and column_name(rest) in _SETTING_NAMED else None
