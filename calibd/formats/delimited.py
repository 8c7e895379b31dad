"""Finding the header and the rows in lines of text, whatever separates their cells."""

import csv
import itertools
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass

from calibd.errors import InputError
from calibd.formats.columns import column_name, unit_of, with_units
from calibd.formats.numbers import is_complex, is_plain_number, is_value, split_unit
from calibd.formats.units import kind_of, unit_named

Line = tuple[int, str]
Row = tuple[int, list[str]]

_MOST_TITLE_LINES = 50
_MOST_LINES_IN_A_CELL = 50
_BLANKS = " "
_DELIMITERS = ("\t", ";", ",", "|", _BLANKS)
_COMMENT_MARKS = ("#", "!", "%", "//", "```")
_OPEN_QUOTE = re.compile(r'(?:^|[\t;,| ])"(?:[^"]|"")+$')
_CLOSING_QUOTE = re.compile(r'(?:[^"]|"")*"(?:[\t;,| ]|$)')


@dataclass(frozen=True)
class Header:
    line: int
    """The number of its last line."""
    delimiter: str
    titles: list[str]
    telling: int = 0
    """How many of the titles are among those sought."""


def whole_lines(lines: list[str], first_number: int = 1) -> list[Line]:
    """Number the lines that hold anything, joining those that a line break inside quotes has parted."""
    whole, index = [], 0
    while index < len(lines):
        number, line = index + first_number, lines[index]
        index += 1
        while line.count('"') % 2 and not _is_comment(line) and _OPEN_QUOTE.search(line):
            following = lines[index : index + _MOST_LINES_IN_A_CELL]
            last = next((n for n, each in enumerate(following) if '"' in each.replace('""', "")), None)
            if last is None or not _CLOSING_QUOTE.match(rest := " ".join(following[: last + 1])):
                break
            line, index = f"{line} {rest}", index + last + 1
        if line.strip(" \t;,|"):
            whole.append((number, line))
    return whole


def find_header(lines: list[Line], telling: Collection[str]) -> Header | None:
    """Find the last line above the numbers that has one of the `telling` columns, or else any titles."""
    header: Header | None = None
    top = lines[:_MOST_TITLE_LINES]
    for index, (number, line) in enumerate(top):
        cells: list[str] = _split(line, header.delimiter) if header else []
        if header and _is_a_row(cells, header, telling) and not _is_comment(line):
            break
        if header and line.strip() != "%" and (titles := with_units(header.titles, cells)):
            header = Header(number, header.delimiter, titles, header.telling)
        elif found := _as_header(top, index, telling):
            is_a_remark = header and _is_comment(line) and found.telling < header.telling
            header = header if is_a_remark else found
    return header or _any_header(top)


def rows_below(header: Header, lines: Iterable[Line], place: Callable[[int], str]) -> Iterator[Row]:
    """Yield the cells of each row, as many as there are titles."""
    titles, delimiter = header.titles, header.delimiter
    width = max(index for index, title in enumerate(titles, 1) if title)
    for number, line in lines:
        if number <= header.line or _is_comment(line):
            continue
        cells = _split(line, delimiter)
        if delimiter == _BLANKS and len(cells) > width:
            cells = _joined(cells, _continues_a_value)
        if not any(cells) or cells == titles or _is_a_rule(line):
            continue
        if any(cells[width:]):
            hint = "; with decimal commas, separate the columns by semicolons" if delimiter == "," else ""
            raise InputError(f"{place(number)}: has more cells than the {width} of the header{hint}")
        yield number, (cells + [""] * (len(titles) - len(cells)))[: len(titles)]


def complex_list(lines: list[Line]) -> list[Row] | None:
    """Return one column or row of complex numbers, which needs no header; None for anything else."""
    lines = [each for each in lines if not _is_comment(each[1])]
    rows = [(number, [line.strip()]) for number, line in lines]
    if len(lines) == 1:
        rows = [(lines[0][0], [cell.strip()]) for cell in re.split("[\t;,]", lines[0][1])]
    cells = [row[0] for _, row in rows]
    return rows if all(map(is_value, cells)) and any(map(is_complex, cells)) else None


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(_COMMENT_MARKS) and not re.match(r"#[A-Z/]+[!?A0]", line)


def _is_a_row(cells: list[str], header: Header, telling: Collection[str]) -> bool:
    """Tell the first row from a subtitle with a number in it, such as "30 dB Taylor" or "2.4 GHz"."""
    cells = _joined(cells, _continues_a_value) if header.delimiter == _BLANKS else cells
    sought = [
        cell for cell, title in zip(cells, header.titles, strict=False) if column_name(title) in telling
    ]
    has_a_value = any(is_value(cell) and kind_of(split_unit(cell)[1]) != "frequency" for cell in sought)
    return has_a_value or 2 * sum(map(is_plain_number, cells)) >= len(cells) > 0


def _is_a_rule(line: str) -> bool:
    return "---" in line and not line.strip("-+|: \t")


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == _BLANKS:
        line = line.strip()
    elif '"' not in line:  # several times quicker
        return [cell.strip() for cell in line.split(delimiter)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _uncommented(line: str) -> str:
    """NumPy and MATLAB write the header as a comment, but a lone '#' can also head the row numbers."""
    return re.sub(r"^\s*[#%!]+ ?(?=[\w\"])", "", line)


def _as_header(lines: list[Line], index: int, telling: Collection[str]) -> Header | None:
    number, line = lines[index][0], _uncommented(lines[index][1])
    splits = {delimiter: _split(line, delimiter) for delimiter in _DELIMITERS}
    scores = {each: sum(column_name(cell) in telling for cell in splits[each]) for each in splits}
    parted = [each for each in splits if scores[each] and len(splits[each]) > 1]
    best = max(parted, key=lambda each: scores[each] * (1 if each == _BLANKS else 100), default=None)
    below = lines[index + 1 : index + _MOST_TITLE_LINES]
    # The title of a lone column may have blanks in it, or be "Phase, deg" above decimal commas.
    is_alone = best is None or (
        best in ", " and (unit_named(splits[best][-1]) or len(_first_row(below, best)) < 2)
    )
    if is_alone and column_name(line) in telling:
        return Header(number, ";", splits[";"], 1)
    if best is None:
        return None
    titles = _blank_separated(line, below) if best == _BLANKS else splits[best]
    return _below_its_names(Header(number, best, titles, scores[best]), lines[:index])


def _first_row(lines: list[Line], delimiter: str) -> list[str]:
    rows = (_split(each, delimiter) for _, each in lines if not _is_comment(each))
    cells = next((cells for cells in rows if any(map(is_value, cells))), [])
    return _joined(cells, _continues_a_value) if delimiter == _BLANKS else cells


def _below_its_names(header: Header, above: list[Line]) -> Header:
    """Join a header that is nothing but units to the names above it, which say what is measured."""
    names = _split(_uncommented(above[-1][1]), header.delimiter) if above and header.titles[1:] else []
    titles = with_units(names, header.titles)
    if titles and all(name for name, unit in zip(names, header.titles, strict=True) if unit_named(unit)):
        return Header(header.line, header.delimiter, titles, header.telling)
    return header


def _blank_separated(line: str, below: list[Line]) -> list[str]:
    """Split a header whose titles may have blanks in them, into as many as the rows have cells."""
    words = _split(line, _BLANKS)
    splits = [
        _joined(words, lambda last, word: word[:1] in "([/" or last.count("(") > last.count(")")),
        words,
        re.split(r"\s{2,}", line.strip()),
        _joined(words, lambda last, word: bool(unit_named(word)) and not unit_of(column_name(last))),
    ]
    cells = _first_row(below, _BLANKS)
    if len(splits[0]) == len(" ".join(cells).split()):  # a text such as "V" is then no unit
        return splits[0]
    width = len(cells)
    return next((titles for titles in splits if len(titles) == width > 1), splits[0])


def _continues_a_value(last: str, word: str) -> bool:
    """Say whether a word is the unit or the imaginary part of the number before it."""
    if last[-1:] in ("+", "-"):
        return is_complex(last + word)
    return is_plain_number(last) and bool(unit_named(word) or word in ("+", "-"))


def _joined(words: list[str], continues: Callable[[str, str], bool]) -> list[str]:
    cells = words[:1]
    for word in words[1:]:
        if continues(cells[-1], word):
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _any_header(lines: list[Line]) -> Header | None:
    """Take the words above the first numbers for titles, so that a message can name them."""
    for (number, above), (_, line) in itertools.pairwise(lines):
        splits = [(each, _split(_uncommented(above), each), _split(line, each)) for each in _DELIMITERS]
        if any(map(is_value, re.split(r"[\t;,| ]", above)[:1])):
            return None
        for delimiter, titles, cells in sorted(splits, key=lambda split: len(split[1]) == 1):
            is_text = any(titles) and not any(is_value(each) for _, split, _ in splits[:3] for each in split)
            is_lone_remark = len(titles) == 1 and _is_comment(above)
            if is_text and not is_lone_remark and len(titles) == len(cells) and any(map(is_value, cells)):
                return Header(number, delimiter, titles)
    return None
