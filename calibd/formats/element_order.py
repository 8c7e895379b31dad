"""Which row of a table is which element."""

import re
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from calibd.errors import InputError
from calibd.formats.numbers import is_plain_number, is_value
from calibd.formats.sheet import Sheet
from calibd.records import Ints
from calibd.wording import listed, quoted

_DIGITS = re.compile("[0-9]{1,9}")


def by_element(sheet: Sheet, known: Collection[str]) -> Sheet:
    """Sort the rows by the column that numbers or labels the elements, if there is one."""
    if "element" not in sheet.columns:
        _check_other_counts(sheet, known)
        return sheet
    index = sheet.columns.index("element")
    cells = sheet.cells_at(index)
    are_numbers = any(map(is_plain_number, cells)) or not all(cells)
    counts = None if are_numbers else _numbers_in(cells)
    if are_numbers or counts is not None:
        # A column that is only loosely titled, such as Source, may number something else.
        with suppress(InputError) if sheet.labels[index].is_loose else sheet.notes.doubting():
            ordered = sheet.ordered_by("element", starts=(0, 1), counts=counts)
            sheet.used.add(index)
            return ordered
    sheet.used.add(index)
    if len(cells) > 1:
        sheet.notes.warn(
            f"{sheet.name}: {quoted(sheet.titles[index])} ({listed(cells)}) does not count the elements from "
            "0 or 1, so the rows are taken in the order they stand in"
        )
    return sheet


def _numbers_in(labels: list[str]) -> Ints | None:
    """Return the one number that changes in labels that are otherwise alike, such as 1:1 or Port2_T1."""
    if len({_DIGITS.sub("0", label.lower()) for label in labels}) > 1:
        return None
    numbers = np.array([[int(each) for each in _DIGITS.findall(label)] for label in labels], np.int64)
    changing = [each for each in numbers.T if (each != each[0]).any()]
    is_one_count = changing and all((each == changing[0]).all() for each in changing)
    return changing[0] if is_one_count else None


def _check_other_counts(sheet: Sheet, known: Collection[str]) -> None:
    """Under whatever title, a column that numbers the rows out of order may be meant to order them."""
    for index, column in enumerate(sheet.columns):
        cells = [] if column in known else sheet.cells_at(index)
        are_numbers = all(cell.isdecimal() for cell in cells)
        counts = _numbers_in(cells) if cells and (are_numbers or not is_value(cells[0])) else None
        if counts is not None and (np.diff(counts) != 1).any() and (np.diff(np.sort(counts)) == 1).all():
            sheet.notes.doubt(
                f"{sheet.name}: the column {quoted(sheet.titles[index])} numbers the rows in another "
                "order than they stand in; call it element to sort by it, or remove it"
            )
