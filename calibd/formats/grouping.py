"""Whether 1,250 or 1.250 is a little over one or over a thousand. The rest of the table has to tell."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from calibd.formats.notes import Notes
from calibd.formats.numbers import GROUPED_NUMBER, is_plain_number, split_unit

_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_OTHER_MARK = {".": ",", ",": "."}
_REMEDY = "use one decimal mark and no grouping"


@dataclass(frozen=True)
class Marks:
    """What a table's cells show of its decimal mark."""

    delimiter: str
    decimal: dict[str, str]
    """For each mark that is surely decimal somewhere, the first such cell and its place."""
    grouping: set[str]
    """The marks that surely group thousands somewhere."""
    undecided: set[str]
    """The marks of the cells that could be read either way."""

    @classmethod
    def shown_by(cls, rows: Iterable[tuple[int, list[str]]], delimiter: str) -> Self:
        marks = cls(delimiter, {}, set(), set())
        for line, cells in rows:
            for cell in cells:
                if "." in cell or "," in cell:
                    marks._note(split_unit(cell)[0], line)
        return marks

    def ungrouped(self, cells: list[str], place: str, notes: Notes) -> list[str]:
        """Return a column's cells, without the marks that could be decimal but are found to group."""
        for mark in sorted(self.undecided):
            numbers = [split_unit(cell)[0] for cell in cells]
            doubtful = [each for each in numbers if mark in each and _EITHER_WAY.fullmatch(each)]
            if doubtful and self._groups(mark, doubtful, numbers, place, notes):
                chosen = set(doubtful)
                pairs = zip(cells, numbers, strict=True)
                cells = [cell.replace(mark, "") if number in chosen else cell for cell, number in pairs]
        return cells

    def _note(self, number: str, line: int) -> None:
        if either := _EITHER_WAY.fullmatch(number):
            self.undecided.add(either[1])
        elif is_plain_number(number):
            if (mark := "." if "." in number else ",") not in self.decimal:
                self.decimal[mark] = f"{number} on line {line}"
        elif (grouped := GROUPED_NUMBER.fullmatch(number)) and grouped[1] in _OTHER_MARK:
            self.grouping.add(grouped[1])

    def _groups(self, mark: str, doubtful: list[str], numbers: list[str], place: str, notes: Notes) -> bool:
        other, example = _OTHER_MARK[mark], doubtful[0]
        if mark not in self.decimal and (
            mark in self.grouping or (mark == self.delimiter and other in self.decimal)
        ):
            return True
        if other in self.decimal or (other in self.undecided and mark not in self.decimal):
            notes.doubt(
                f"{place}: the table has both decimal points and commas ({example} but "
                f"{self.decimal.get(other, 'others')}), so one may group thousands; {_REMEDY}"
            )
            return False
        if mark in self.decimal or (mark == "." and self.delimiter in ", "):
            return False
        # A program that writes 625 bare would not pad 1,25 to 1,250; and hundreds seldom stand beside ones.
        bare = [each.lstrip("+-") for each in numbers if each.lstrip("+-").isdecimal()]
        signs = any(len(each) == 3 for each in bare) + (bool(bare) and any(e[-1] == "0" for e in doubtful))
        if mark == self.delimiter and signs:
            notes.warn(f"{place}: {example} is read as {example.replace(mark, '')}, with grouped thousands")
            return True
        if mark == self.delimiter or signs == 2:
            notes.doubt(f"{place}: the mark in {example} may be decimal or may group thousands; {_REMEDY}")
        elif signs:
            notes.warn(f"{place}: the mark in {example} is read as decimal, though it may group thousands")
        return False
