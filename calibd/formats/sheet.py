"""A table of numbers under a header, however a spreadsheet or a person saved it."""

import csv
import io
import itertools
import lzma
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from calibd.errors import InputError
from calibd.formats.columns import column_name, unit_of, with_units
from calibd.formats.inputs import MEGABYTE, check_size
from calibd.formats.numbers import check_one_decimal_mark, is_plain_number, parse_number
from calibd.formats.text import check_version, decode
from calibd.records import Floats, Ints
from calibd.wording import listed

LARGEST_TABLE_BYTES = 16 * MEGABYTE
MOST_ROWS = 200_000
TABLE_VERSION = 1
"""Of the tables that calibd writes. Other people's have none."""
_MOST_TITLE_LINES = 50
_MOST_PROBLEMS = 10
_BLANKS = " "
_DELIMITERS = ("\t", ";", ",", "|", _BLANKS)
_COMMENT_MARKS = ("#", "!", "%", "//", "```")
_XZ_MARK = b"\xfd7zXZ\x00"
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u200b": None})


@dataclass(frozen=True)
class Sheet:
    name: str
    titles: list[str]
    """The header as it was written."""
    columns: list[str]
    """The header in our own spelling."""
    rows: list[tuple[int, list[str]]]
    """Line numbers and cells."""

    def first_of(self, *columns: str) -> str | None:
        return next((column for column in columns if column in self.columns), None)

    def numbers(self, column: str) -> Floats:
        if self.columns.count(column) > 1:
            raise InputError(f"{self.name}: more than one column means {column}")
        return self.numbers_at(self.columns.index(column))

    def numbers_at(self, index: int) -> Floats:
        values, problems = [], []
        unit = unit_of(self.columns[index])
        for line, cells in self.rows:
            try:
                values.append(parse_number(cells[index], unit))
            except ValueError as error:
                problems.append(f"{self.name}, line {line}, {self.titles[index]}: {error}")
                if len(problems) == _MOST_PROBLEMS:
                    break
        if problems:
            raise InputError(*problems)
        return np.array(values)

    def integers(self, column: str) -> Ints:
        values = self.numbers(column)
        self.refuse((values != np.round(values)) | (np.abs(values) > 2**31), column, "is not a whole number")
        return values.astype(np.int64)

    def refuse(self, wrong_rows: Ints, column: str, cause: str) -> None:
        """Raise for the marked rows, if there are any."""
        index = self.columns.index(column)
        rows = [self.rows[row] for row in np.flatnonzero(wrong_rows)[:_MOST_PROBLEMS]]
        if rows:
            title = self.titles[index]
            raise InputError(*(f"{self.name}, line {n}, {title}: {row[index]} {cause}" for n, row in rows))

    def take(self, rows: Ints) -> "Sheet":
        return Sheet(self.name, self.titles, self.columns, [self.rows[row] for row in rows])

    def ordered_by(self, column: str, starts: Collection[int]) -> "Sheet":
        """The rows sorted by a column that counts without gaps from one of `starts`."""
        counts = self.integers(column)
        order = np.argsort(counts, kind="stable")
        repeated = np.zeros(len(counts), bool)
        repeated[order[1:]] = np.diff(counts[order]) == 0
        self.refuse(repeated, column, "is there twice")
        start = counts.min() if counts.min() in starts else max(starts)
        self.refuse(counts < start, column, f"is below {start}, the first {column}")
        if (gaps := np.setdiff1d(start + np.arange(len(counts)), counts)).size:
            raise InputError(f"{self.name}: has no row for {column} {listed(gaps)} (they count from {start})")
        return self.take(order)


def read_sheet(data: bytes, name: str, telling_columns: Collection[str], example: str) -> Sheet:
    """The header is the last line above the numbers that has one of `telling_columns`."""
    lines = decode(_unpacked(data, name), name).translate(_TYPOGRAPHY).split("\n")
    if len(lines) > MOST_ROWS:
        raise InputError(f"{name}: has {len(lines)} lines; the limit is {MOST_ROWS}")
    if ours := re.match(r'"?# calibd-\w+ version ([0-9]{1,9})', lines[0]):
        check_version(name, int(ours[1]), TABLE_VERSION)
    try:
        header = _find_header(lines, telling_columns)
        if header is None:
            raise InputError(
                f"{name}: no header names the columns, so what the numbers mean is unknown; "
                f"put a line such as '{example}' above them"
            )
        header_line, delimiter, titles = header
        rows = list(_rows(lines, header_line, delimiter, titles, name))
    except csv.Error as error:
        raise InputError(f"{name}: not a table: {error}") from error
    if not rows:
        raise InputError(f"{name}: has no rows below its header")
    check_one_decimal_mark(rows, name)
    return Sheet(name, titles, [column_name(title) for title in titles], rows)


def _unpacked(data: bytes, name: str) -> bytes:
    if data.startswith(_XZ_MARK):
        try:
            with lzma.open(io.BytesIO(data)) as file:
                data = file.read(LARGEST_TABLE_BYTES + 1)
        except (lzma.LZMAError, EOFError) as error:
            raise InputError(f"{name}: cannot be unpacked: {error}") from error
    check_size(name, len(data), LARGEST_TABLE_BYTES)
    return data


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == _BLANKS:
        line = line.strip()
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _find_header(lines: list[str], telling: Collection[str]) -> tuple[int, str, list[str]] | None:
    header: tuple[int, str, list[str]] | None = None
    filled = ((number, line) for number, line in enumerate(lines, 1) if line.strip(" \t;,|"))
    for number, line in itertools.islice(filled, _MOST_TITLE_LINES):
        cells: list[str] = _split(line, header[1]) if header else []
        if any(map(is_plain_number, cells)) and not line.lstrip().startswith(_COMMENT_MARKS):
            break
        if header and (titles := with_units(header[2], cells)):
            header = number, header[1], titles
            continue
        # NumPy and MATLAB write the header as a comment, but a lone '#' can also head the row numbers.
        line = re.sub(r"^\s*[#%!]+ ?(?=[\w\"])", "", line)
        splits = {delimiter: _split(line, delimiter) for delimiter in _DELIMITERS}
        scores = {each: sum(column_name(cell) in telling for cell in splits[each]) for each in splits}
        if column_name(line) in telling:  # one column, whose title may have blanks in it
            header = number, ";", splits[";"]
        elif scores[best := max(scores, key=lambda each: scores[each] * (1 if each == _BLANKS else 100))]:
            header = number, best, splits[best]
    return header


def _rows(
    lines: list[str], header_line: int, delimiter: str, titles: list[str], name: str
) -> Iterator[tuple[int, list[str]]]:
    width = max(index for index, title in enumerate(titles, 1) if title)
    for number, line in enumerate(lines[header_line:], header_line + 1):
        cells = _split(line, delimiter)
        is_comment = line.lstrip().startswith(_COMMENT_MARKS) and not re.match(r"#[A-Z/]+[!?A0]", line)
        if is_comment or not any(cells) or cells == titles:
            continue
        if any(cells[width:]):
            hint = "; with decimal commas, separate the columns by semicolons" if delimiter == "," else ""
            raise InputError(f"{name}, line {number}: has more cells than the {width} of the header{hint}")
        yield number, cells + [""] * (len(titles) - len(cells))
