"""The many ways to title a column: "Phase (°)", "ANGLE [deg]" and "phaseDeg" all mean `phase_deg`."""

import re
from dataclasses import dataclass
from enum import IntEnum

from calibd.formats.units import UNITS, folded, kind_of, unit_named
from calibd.formats.vocabulary import FILLERS, NAMES, STAND_INS, TRANSLATIONS, WORDS

_LONGEST_TITLE = 80
_FROM_CHINESE_ON = "\u3000"  # these scripts put no blanks between words
_UNSPACED = sorted((each for each in WORDS | TRANSLATIONS if each >= _FROM_CHINESE_ON), key=len, reverse=True)
_REWRITINGS = (
    (re.compile(f"({'|'.join(_UNSPACED)}|°|λ0?)"), r" \1 "),
    (re.compile(r"\ba\.u\b"), "relative"),
    (re.compile(r"\|(\w+)\|"), r"abs \1"),
    (re.compile(r"(?<=[a-z]{3})(dbm?|deg|[gmk]hz|code)\b"), r" \1"),
    (re.compile(r"\b([xyz])(wavelengths|pos|position|coord|mm)(?![a-z])"), r"\1 \2"),
    (re.compile(r"\b(pos|position|coord)([xyz])(?![a-z])"), r"\1 \2"),
)
# A word; a minus that is no hyphen; or any other character but those that only part words.
_PIECE = re.compile(r"""[^\W_]+|(?<![^(\[])-(?=[^\W\d])|[^\w\s\-.,:;()\[\]{}/|'"#`]""")
_AS_A_FUNCTION = re.compile(r"\w\(w\)|(?i:abs)|\|")


class Footing(IntEnum):
    """How surely a title means its column. Of two columns for one purpose, the lower is read."""

    PLAIN = 0
    TRANSLATED = 1
    LOOSE = 2


@dataclass(frozen=True)
class Meaning:
    """What a title says."""

    column: str
    """Our own spelling of it, ending in its unit if it has one."""
    unread: tuple[str, ...] = ()
    """The symbols and foreign words that `column` takes no account of."""
    footing: Footing = Footing.PLAIN


def meaning_of(title: str) -> Meaning:
    """Read a title, losing none of its characters but punctuation."""
    if len(title) > _LONGEST_TITLE:
        return Meaning(title[:_LONGEST_TITLE])
    words, unread, is_plain = _words(title)
    footing = Footing.PLAIN if is_plain and not unread else Footing.TRANSLATED
    kept = [word for word in words if word not in FILLERS] or words
    if words and _ends_in_a_short_unit(title, words, kept):
        kept = [*kept, words[-1]]
    name = "_".join(kept)
    unit = unit_of(name) if len(kept) > 1 else ""
    quantity = name.removesuffix(f"_{unit}")
    if name not in NAMES and quantity in STAND_INS:
        quantity, footing = STAND_INS[quantity], Footing.LOOSE
        name = f"{quantity}_{unit}" if unit else quantity
    if quantity in ("magnitude", "level") and kind_of(unit) in ("power", "level"):
        name = f"power_{unit}"
    elif name == "rad":
        name, footing = "phase_rad", Footing.LOOSE
    elif quantity == "power":
        footing = Footing.LOOSE
    return Meaning(NAMES.get(name, name), tuple(unread), footing)


def column_name(title: str) -> str:
    return meaning_of(title).column


def unit_of(column: str) -> str:
    """Return the unit in a name that `column_name` gave; empty if it has none."""
    quantity, _, last = column.rpartition("_")
    return last if quantity and last in UNITS else ""


def quantity_of(column: str) -> str:
    """Return a name that `column_name` gave, without its unit."""
    return column.removesuffix(f"_{unit_of(column)}")


def with_units(titles: list[str], cells: list[str]) -> list[str] | None:
    """Add the cells to the titles, if they are a row of units."""
    is_a_unit = (
        unit_named(cell) or not re.search(r"\w", cell) or _words(cell)[0] == ["linear"] for cell in cells
    )
    if len(cells) != len(titles) or not all(is_a_unit):
        return None
    return [
        title if unit_named(cell) in ("", unit_of(column_name(title))) else f"{title} ({unit_named(cell)})"
        for title, cell in zip(titles, cells, strict=True)
    ]


def _words(title: str) -> tuple[list[str], list[str], bool]:
    """Split a title into our words and the pieces that are none, and say whether it needed no translation."""
    text = folded(title.replace("№", " no ")).strip("*" if title.startswith("*") else "")
    for pattern, replacement in _REWRITINGS:
        text = pattern.sub(replacement, text)
    words, unread, is_plain = [], [], True
    for piece in _PIECE.findall(text):
        if piece in WORDS:
            words.append(WORDS[piece])
        elif piece in TRANSLATIONS:
            words.append(TRANSLATIONS[piece])
            is_plain = is_plain and piece == words[-1]
        else:
            words += [WORDS.get(each, each) for each in re.findall("[a-z0-9]+", piece)]
            unread += re.findall("[^a-z0-9]+", piece)
    return list(dict.fromkeys(words)), unread, is_plain  # a title in two languages says each word twice


def _ends_in_a_short_unit(title: str, words: list[str], kept: list[str]) -> bool:
    """Tell the watts of "Magnitude (W)" from the weight of "abs(w)", and inches from the word "in"."""
    if words[-1] == "in":
        return kept in (["x"], ["y"], ["z"])
    is_an_amplitude = kept in (["magnitude"], ["level"], ["power"], ["taper"], ["excitation"])
    return words[-1] == "w" and is_an_amplitude and not _AS_A_FUNCTION.search(title)
