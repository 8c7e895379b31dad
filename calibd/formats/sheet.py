"""A table of numbers under a header, however a spreadsheet, a program or a person saved it."""

import csv
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from calibd.errors import InputError
from calibd.formats.columns import unit_of
from calibd.formats.delimited import Header, Line, Row, complex_list, find_header, rows_below, whole_lines
from calibd.formats.grouping import Marks
from calibd.formats.labelling import Label, label_columns
from calibd.formats.notes import Notes
from calibd.formats.numbers import parse_complex, parse_number, split_unit
from calibd.formats.pages import Page, read_pages
from calibd.formats.units import UNITS, Kind, conversion, units_of
from calibd.records import Complexes, Floats, Ints
from calibd.wording import listed, quoted

_MOST_PROBLEMS = 10
_Number = TypeVar("_Number", float, complex)


@dataclass(frozen=True)
class Sheet:
    """A table's cells. It remembers which columns have been read, so that none is dropped in silence."""

    name: str
    titles: list[str]
    """The header as it was written."""
    columns: list[str]
    """The header in our own spelling."""
    rows: list[Row]
    """Line numbers and cells."""
    labels: list[Label]
    remarks: list[str]
    """The lines above the header."""
    marks: Marks
    row_word: str
    notes: Notes
    used: set[int] = field(default_factory=set)
    """The columns that have been read. Sheets taken from this one share it."""

    def first_of(self, *columns: str) -> str | None:
        return next((column for column in columns if column in self.columns), None)

    def column_of(self, quantity: str, *kinds: Kind) -> str | None:
        """Find the column that gives a quantity in a unit of one of these kinds."""
        return self.first_of(*(f"{quantity}_{unit}" for unit in units_of(*kinds)))

    def place(self, row: int) -> str:
        return f"{self.name}, {self.row_word} {self.rows[row][0]}"

    def cells_at(self, index: int) -> list[str]:
        return [cells[index] for _, cells in self.rows]

    def numbers(self, column: str) -> Floats:
        """Read a column in the unit that its name ends in."""
        return self.numbers_at(self._index(column))

    def in_base_unit(self, column: str) -> Floats:
        """Read a column in metres, degrees, hertz, watts, volts or amperes."""
        return self.numbers(column) * (UNITS[unit].size if (unit := unit_of(column)) else 1.0)

    def numbers_at(self, index: int, unit: str | None = None) -> Floats:
        """Read a column whose cells may repeat `unit`, which is by default that of its title."""
        own = unit_of(self.columns[index]) if unit is None else unit
        parse = _converted if self.labels[index].unit_from_cells and unit is None else parse_number
        return np.array(self._parsed(index, lambda cell: parse(cell, own)), float)

    def complexes(self, column: str) -> Complexes:
        return np.array(self._parsed(self._index(column), parse_complex), complex)

    def integers(self, column: str) -> Ints:
        values = self.numbers(column)
        self.refuse((values != np.round(values)) | (np.abs(values) > 2**31), column, "is not a whole number")
        return values.astype(np.int64)

    def refuse(self, wrong_rows: Ints, column: str, cause: str) -> None:
        """Raise for the marked rows, if there are any."""
        index = self.columns.index(column)
        if rows := np.flatnonzero(wrong_rows)[:_MOST_PROBLEMS].tolist():
            title = self.titles[index]
            raise InputError(
                *(f"{self.place(row)}, {title}: {self.rows[row][1][index]} {cause}" for row in rows)
            )

    def take(self, rows: Ints) -> "Sheet":
        return replace(self, rows=[self.rows[row] for row in rows])

    def ordered_by(self, column: str, starts: Collection[int], counts: Ints | None = None) -> "Sheet":
        """Sort the rows by a column, or by `counts` taken from it, that has no gaps from one of `starts`."""
        counts = self.integers(column) if counts is None else counts
        order = np.argsort(counts, kind="stable")
        repeated = np.zeros(len(counts), bool)
        repeated[order[1:]] = np.diff(counts[order]) == 0
        self.refuse(repeated, column, "is there twice")
        start = counts.min() if counts.min() in starts else max(starts)
        self.refuse(counts < start, column, f"is below {start}, the first {column}")
        if (gaps := np.setdiff1d(start + np.arange(len(counts)), counts)).size:
            raise InputError(f"{self.name}: has no row for {column} {listed(gaps)} (they count from {start})")
        return self.take(order)

    def _index(self, column: str) -> int:
        if self.columns.count(column) > 1:
            alike = [quoted(t) for t, each in zip(self.titles, self.columns, strict=True) if each == column]
            self.notes.doubt(f"{self.name}: more than one column means {column}: {listed(alike)}")
        return self.columns.index(column)

    def _parsed(self, index: int, parse: Callable[[str], _Number]) -> list[_Number]:
        self.used.add(index)
        title, label = self.titles[index], self.labels[index]
        if label.caution:
            (self.notes.doubt if label.is_doubtful else self.notes.warn)(f"{self.name}: {label.caution}")
        values, problems = [], []
        cells = self.marks.ungrouped(self.cells_at(index), f"{self.name}, {title}", self.notes)
        for row, cell in enumerate(cells):
            try:
                values.append(parse(cell))
            except ValueError as error:
                problems.append(f"{self.place(row)}, {title}: {error}")
                if len(problems) == _MOST_PROBLEMS:
                    break
        if problems:
            raise InputError(*problems)
        return values


def read_sheet(
    data: bytes, name: str, telling_columns: Collection[str], example: str, notes: Notes | None = None
) -> Sheet:
    """Read the table whose header is the last line above the numbers that has one of `telling_columns`."""
    notes = notes or Notes()
    try:
        found = []
        for page in read_pages(data, name, notes):
            lines = whole_lines(page.lines, page.first_number)
            found.append((page, lines, find_header(lines, telling_columns)))
        page, lines, header = next((each for each in found if each[2] and each[2].telling), found[0])
        if others := [each.name.removeprefix(f"{name}, ") for each, _, _ in found if each is not page]:
            notes.warn(f"{page.name} is read; passed over {listed(others)}")
        return _sheet(page, lines, header, example, notes)
    except csv.Error as error:
        raise InputError(f"{name}: not a table: {error}") from error


def _sheet(page: Page, lines: list[Line], header: Header | None, example: str, notes: Notes) -> Sheet:
    name = page.name
    if header is not None:
        rows = list(rows_below(header, lines, lambda number: f"{name}, {page.row_word} {number}"))
    elif values := complex_list(lines):
        header, rows = Header(0, ";", ["weight"]), values
    else:
        raise InputError(
            f"{name}: no header names the columns, so what the numbers mean is unknown; "
            f"put a line such as '{example}' above them"
        )
    if not rows:
        raise InputError(f"{name}: has no rows below its header")
    remarks = [line for number, line in lines if number < header.line]
    labels = label_columns(header.titles, rows, remarks, name, notes)
    columns, marks = [label.column for label in labels], Marks.shown_by(rows, header.delimiter)
    return Sheet(name, header.titles, columns, rows, labels, remarks, marks, page.row_word, notes)


def _converted(cell: str, unit: str) -> float:
    """Read a cell that must name its own unit, unless it is zero, and convert it."""
    own_unit = split_unit(cell)[1]
    value = parse_number(cell, own_unit)
    if own_unit == unit or not (own_unit or value):
        return value
    if not own_unit or (factor := conversion(own_unit, unit)) is None:
        has = f"is in {own_unit}" if own_unit else "has no unit"
        raise ValueError(f"{quoted(cell)} {has}, but other cells are in {unit}")
    if not np.isfinite(value * factor):
        raise ValueError(f"{quoted(cell)} is too large")
    return value * factor
