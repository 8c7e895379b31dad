"""The columns that a reader has not used. None is passed over without a word, unless it is understood."""

from collections.abc import Collection

from calibd.formats.numbers import is_complex, is_plain_number, is_value, split_unit
from calibd.formats.sheet import Sheet
from calibd.formats.units import Kind, kind_of
from calibd.formats.vocabulary import REMARKS, ROW_NUMBERS
from calibd.wording import listed, quoted, suggestion

_ORIENTATIONS = {"other_phase", "phi", "theta", "gamma"}
"""How each element is turned, in the array files of CST. Zeros say nothing."""


def doubt_unknown_values(sheet: Sheet, known: Collection[str], kinds: Collection[Kind]) -> None:
    """Refuse a column that is not understood but may be the one that is absent, which has these units."""
    for index in _unused(sheet, known):
        cells, column = sheet.cells_at(index), sheet.columns[index]
        has_the_units = any(kind_of(split_unit(cell)[1]) in kinds or is_complex(cell) for cell in cells)
        is_foreign_count = not column and _counts_rows(cells)
        if not is_foreign_count and (is_plain_number(cells[0]) or (has_the_units and is_value(cells[-1]))):
            spelt_out = [each for each in known if "_" in each or each in ("magnitude", "element")]
            hint = suggestion(column, spelt_out) if column else ""
            problem = f"the column {_title(sheet, index)} is not understood"
            sheet.notes.doubt(f"{sheet.name}: {problem}{hint or '; rename or remove it'}")


def warn_of_unused(sheet: Sheet, understood: Collection[str] = ()) -> None:
    """Name the columns that were not read, other than those that are understood to be for another reader."""
    if titles := [_title(sheet, index) for index in _unused(sheet, understood)]:
        columns = "the columns" if titles[1:] else "the column"
        sheet.notes.warn(f"{sheet.name}: passed over {columns} {listed(titles)}")


def _unused(sheet: Sheet, understood: Collection[str]) -> list[int]:
    return [
        index
        for index, column in enumerate(sheet.columns)
        if index not in sheet.used and column not in understood and not _says_nothing(sheet, index)
    ]


def _says_nothing(sheet: Sheet, index: int) -> bool:
    column, cells = sheet.columns[index], sheet.cells_at(index)
    if column in _ORIENTATIONS:
        return not any(cell.strip("+-0.,eE") for cell in cells)
    is_row_number = column in ROW_NUMBERS and not sheet.labels[index].caution and _counts_rows(cells)
    return column in REMARKS or is_row_number or not (any(cells) or sheet.titles[index])


def _counts_rows(cells: list[str]) -> bool:
    return any(cells == [str(start + row) for row in range(len(cells))] for start in (0, 1))


def _title(sheet: Sheet, index: int) -> str:
    return quoted(sheet.titles[index]) if sheet.titles[index] else f"number {index + 1} (no title)"
