"""Numbers as spreadsheets and programs write them in any country, with or without a unit."""

import cmath
import math
import re

from calibd.formats.units import UNIT_SPELLINGS, UNITS, folded, kind_of
from calibd.wording import quoted

_UNSIGNED = r"(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?"
_PLAIN_NUMBER = re.compile(rf"[+-]?{_UNSIGNED}")
GROUPED_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")
_OTHER_BASE = re.compile(r"0x[0-9a-f]{1,8}|0b[01]{1,32}")
_WITH_A_UNIT = re.compile(r"([-+.,\d][-+.,'\de ]{0,40}?) ?([^-+.,'\d\s]+0?)")
_IMAGINARY = rf"(?:(?P<before>{_UNSIGNED})?\*?[ij]m?|[ij]\*?(?P<after>{_UNSIGNED}))"
_CARTESIAN = re.compile(rf"(?:(?P<re>[+-]?{_UNSIGNED})(?=[+-]))?(?P<sign>\+?-?){_IMAGINARY}")


def is_plain_number(cell: str) -> bool:
    return bool(_PLAIN_NUMBER.fullmatch(cell.lower()))


def split_unit(cell: str) -> tuple[str, str]:
    """Return a cell's number as text, and our name for the unit after it, which is empty if there is none."""
    text = folded(cell).removeprefix("'")
    if text[-1:].isdigit() and not text.endswith(("λ0", "lambda0")):  # nearly every cell, so it is kept quick
        return text, ""
    found = _WITH_A_UNIT.fullmatch(text)
    return (found[1], UNIT_SPELLINGS[found[2]]) if found and found[2] in UNIT_SPELLINGS else (text, "")


def parse_number(cell: str, unit: str = "") -> float:
    """Read a number with a decimal point or comma, and perhaps its unit. A ValueError gives the cause."""
    text, own_unit = split_unit(cell)
    if own_unit not in ("", unit):
        declared = f"the column is in {unit}" if unit else "the column has no such unit"
        raise ValueError(f"{quoted(cell)} is in {own_unit}, but {declared}")
    if _PLAIN_NUMBER.fullmatch(text):
        value = float(text.replace(",", "."))
    elif grouped := GROUPED_NUMBER.fullmatch(text):
        value = float(text.replace(grouped[1], "").replace(",", "."))
    elif _OTHER_BASE.fullmatch(text):
        value = int(text, 0)
    elif re.fullmatch("[+-]?(nan|inf|infinity|∞)", text):
        value = float(text.replace("∞", "inf"))
    else:
        raise ValueError(f"{quoted(cell)} is not a number" if cell else "the cell is empty")
    if not math.isfinite(value):
        raise ValueError(f"{'NaN' if math.isnan(value) else 'infinity'} is not a usable number")
    return value


def is_complex(cell: str) -> bool:
    """Say whether a cell has an imaginary part or an angle. A lone i or j is more likely a title."""
    return bool(re.search(r"\d", cell) and ("∠" in cell or _CARTESIAN.fullmatch(_compact(cell))))


def is_value(cell: str) -> bool:
    """Say whether a cell is a number of any kind, with or without a unit."""
    return is_plain_number(split_unit(cell)[0]) or is_complex(cell)


def parse_complex(cell: str) -> complex:
    """Read 0.5-0.1i, (0.5-0.1j), 0.5 - j0.1, 0.5∠30° or a real number. A ValueError gives the cause."""
    text = _compact(cell)
    if "∠" in text:
        magnitude, _, angle = text.partition("∠")
        unit = split_unit(angle)[1]
        if kind_of(unit) != "angle":
            raise ValueError(f"the angle of {quoted(cell)} needs its unit, ° or rad")
        return cmath.rect(parse_number(magnitude), math.radians(parse_number(angle, unit) * UNITS[unit].size))
    found = _CARTESIAN.fullmatch(text)
    if found is None:
        return complex(parse_number(cell))
    imaginary = parse_number(found["before"] or found["after"] or "1")
    return complex(parse_number(found["re"] or "0"), -imaginary if "-" in found["sign"] else imaginary)


def number_text(value: complex) -> str:
    """Write a number with every digit, and so that its point cannot be taken to group thousands."""
    text = repr(value)
    return f"{text}0" if GROUPED_NUMBER.fullmatch(text) else text


def _compact(cell: str) -> str:
    return re.sub(r" ?([-+*∠]) ?", r"\1", folded(cell).strip("() ")).replace(" i", "i").replace(" j", "j")
