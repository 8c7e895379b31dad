"""What each column of a table means, from its title, the units in its cells, and the remarks above it."""

import re
import unicodedata
from dataclasses import dataclass, replace

from calibd.formats.columns import Footing, Meaning, meaning_of, quantity_of, unit_of
from calibd.formats.delimited import Row
from calibd.formats.notes import Notes
from calibd.formats.numbers import is_complex, is_value, split_unit
from calibd.formats.units import POSITION_KINDS, folded, kind_of, unit_named
from calibd.formats.vocabulary import REMARKS
from calibd.wording import quoted

_ROWS_THAT_SHOW_A_UNIT = 100
_MAY_BE_COMPLEX = ("magnitude", "gain", "value", "s21", "")
_UNITLESS = ("re", "im", "element", "code")
_STATED_UNITS = re.compile(r"\b(?:units?|(?:dimensions|positions|lengths|phases|angles)(?: are)? in)\b(.*)")
_ARRAY_FILE = ["x", "y", "z", "magnitude", "phase", "phi", "theta", "gamma"]
"""The columns of the array files of CST and Antenna Magus, whose angles are always degrees."""
_PURPOSES = (
    {"magnitude", "gain", "attenuation", "power", "complex", "re"},
    {"phase", "re"},
)
"""Sets of quantities of which a table needs only one."""


@dataclass(frozen=True)
class Label:
    column: str
    """Our own spelling of the title. One that is not understood is no column that anybody seeks."""
    unit_from_cells: bool = False
    """The title has no unit, so each cell must have its own."""
    caution: str = ""
    """What the user must hear of if the column is used."""
    is_doubtful: bool = False
    """The caution is reason enough to refuse the table."""
    is_loose: bool = False
    """The title may well mean something else."""


def label_columns(
    titles: list[str], rows: list[Row], remarks: list[str], name: str, notes: Notes
) -> list[Label]:
    """Label each column. A column of units is moved into the cells before it."""
    meanings = [meaning_of(title) for title in titles]
    emptied = _move_units_into_cells(meanings, rows)
    stated = _stated_units(remarks)
    if [folded(title) for title in titles[-len(_ARRAY_FILE) :]] == _ARRAY_FILE:
        stated.setdefault("phase", "deg")
    cells = [[row[index] for _, row in rows[:_ROWS_THAT_SHOW_A_UNIT]] for index in range(len(titles))]
    own_units = ["" if unit_of(each.column) else _unit_in(cells[n]) for n, each in enumerate(meanings)]
    for index, meaning in enumerate(meanings):
        column = meaning.column
        stated_unit = stated.get(quantity_of(column), "") if meaning.footing != Footing.LOOSE else ""
        if unit_of(column) and stated_unit not in ("", unit_of(column)):
            title = quoted(titles[index])
            notes.warn(f"{name}: a remark gives the unit {stated_unit}, but the title {title} counts")
        elif column not in ("", *REMARKS) and not unit_of(column) and (own_units[index] or stated_unit):
            whole = meaning_of(f"{column} ({own_units[index] or stated_unit})")
            least = Footing.TRANSLATED if own_units[index] else Footing.PLAIN
            meanings[index] = Meaning(
                whole.column, meaning.unread, max(meaning.footing, whole.footing, least)
            )
        elif column in _MAY_BE_COMPLEX and any(is_complex(row[index]) for _, row in rows):
            meanings[index] = replace(
                meaning, column="complex", footing=max(meaning.footing, Footing.TRANSLATED)
            )
    columns = _columns(meanings, cells)
    return [
        Label(
            "remark" if index in emptied else columns[index],
            bool(own_units[index]),
            *_caution(titles[index], meaning, cells[index]),
            is_loose=meaning.footing == Footing.LOOSE,
        )
        for index, meaning in enumerate(meanings)
    ]


def stated_frequency(remarks: list[str]) -> str | None:
    """Return what follows "frequency:" in the remarks above a table."""
    found = (re.search(r"\bfrequency\s*[:=]\s*(\S+ ?\w*hz)", folded(each)) for each in remarks)
    return next((each[1] for each in found if each), None)


def _unit_in(cells: list[str]) -> str:
    return next(filter(None, (split_unit(each)[1] for each in cells)), "")


def _columns(meanings: list[Meaning], cells: list[list[str]]) -> list[str]:
    """Name the columns. One that is not plainly titled gives way to a better one, or if it has no values."""
    quantities = [quantity_of(each.column) for each in meanings]
    best: dict[str, Footing] = {}
    columns = [each.column for each in meanings]
    for index in sorted(range(len(meanings)), key=lambda index: meanings[index].footing):
        quantity, footing = quantities[index], meanings[index].footing
        rivals = {quantity}.union(*(purpose for purpose in _PURPOSES if quantity in purpose))
        is_beaten = any(best.get(each, footing) < footing for each in rivals) or (
            footing == Footing.LOOSE and quantity in best
        )
        is_filled = all(cells[index]) if quantity == "element" else any(map(is_value, cells[index]))
        if footing and quantity not in ("", "re", *REMARKS) and (is_beaten or not is_filled):
            columns[index] = f"other_{columns[index]}"
        else:
            best.setdefault(quantity, footing)
    return columns


def _move_units_into_cells(meanings: list[Meaning], rows: list[Row]) -> set[int]:
    moved = set()
    for index, meaning in enumerate(meanings[1:], 1):
        before = meanings[index - 1].column
        is_for_units = meaning.column.endswith("unit") and not unit_of(before) and before not in _UNITLESS
        if is_for_units and all(unit_named(cells[index]) for _, cells in rows):
            for _, cells in rows:
                cells[index - 1] += f" {unit_named(cells[index])}"
            moved.add(index)
    return moved


def _stated_units(remarks: list[str]) -> dict[str, str]:
    """Return the units that remarks such as "unit: meters" give, by the quantity that they can be of."""
    stated: dict[str, str] = {}
    for found in filter(None, (_STATED_UNITS.search(folded(each)) for each in remarks)):
        words = re.findall(r"\w+|°", found[1])
        for unit in map(unit_named, [word for word in words[:-1] if word != "in"] + words[-1:]):
            if kind_of(unit) in POSITION_KINDS:
                stated |= dict.fromkeys("xyz", unit)
            elif kind_of(unit) == "angle":
                stated["phase"] = unit
            elif kind_of(unit) in ("ratio", "level", "power"):
                stated |= dict.fromkeys(("magnitude", "level"), unit)
    return stated


def _caution(title: str, meaning: Meaning, cells: list[str]) -> tuple[str, bool]:
    """Word what a title has that is not understood, and say whether that could well change its meaning."""
    if not meaning.unread:
        return "", False
    pieces = " ".join(meaning.unread)
    is_arithmetic = any(each in "-^π" or unicodedata.category(each) == "Sm" for each in pieces)
    in_brackets = "".join(re.findall(r"[(\[](.*?)[)\]]", folded(title)))
    may_be_a_unit = not unit_of(meaning.column) and any(each in in_brackets for each in meaning.unread)
    may_be_a_loss = (
        meaning.column == "gain_db"
        and not re.search("gain|mag|amp|level", folded(title))
        and not any(cell.startswith("-") for cell in cells)
    )
    caution = f"{quoted(pieces)} in the title {quoted(title)} is not understood"
    if is_arithmetic or may_be_a_unit or may_be_a_loss:
        examples = "gain_db or attenuation_db" if meaning.column == "gain_db" else meaning.column
        return f"{caution}; rename the column, as {examples} if that is what it holds", True
    return f"{caution}; the column is read as {meaning.column}", False
