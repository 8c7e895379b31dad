"""Numbers as spreadsheets write them in any country."""

import math
import re
import unicodedata

from calibd.errors import InputError
from calibd.wording import quoted

_PLAIN_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d+)?")
_GROUPED_NUMBER = re.compile(r"[+-]?[1-9]\d{0,2}([., '])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?")


def is_plain_number(cell: str) -> bool:
    return bool(_PLAIN_NUMBER.fullmatch(cell.lower()))


def parse_number(cell: str, unit: str = "") -> float:
    """Read a number with a decimal point or comma, and perhaps its unit. A ValueError gives the cause."""
    text = unicodedata.normalize("NFKC", cell).lower().replace("°", "deg").removeprefix("'")
    text = text.removesuffix(unit).rstrip()
    if _PLAIN_NUMBER.fullmatch(text):
        value = float(text.replace(",", "."))
    elif grouped := _GROUPED_NUMBER.fullmatch(text):
        value = float(text.replace(grouped[1], "").replace(",", "."))
    elif re.fullmatch(r"0x[0-9a-f]{1,8}|0b[01]{1,32}", text):
        value = int(text, 0)
    elif text.lstrip("+-") in ("nan", "inf", "infinity", "∞"):
        value = float(text.replace("∞", "inf"))
    else:
        raise ValueError(f"{quoted(cell)} is not a number" if cell else "the cell is empty")
    if not math.isfinite(value):
        raise ValueError(f"{'NaN' if math.isnan(value) else 'infinity'} is not a usable number")
    return value


def check_one_decimal_mark(rows: list[tuple[int, list[str]]], name: str) -> None:
    """Beside 0.5, the cell 1,234 may be a thousand times what it seems. Rows are line numbers and cells."""
    first_with: dict[str, str] = {}
    doubtful = False
    for line, cells in rows:
        for cell in filter(is_plain_number, cells):
            doubtful = doubtful or bool(_GROUPED_NUMBER.fullmatch(cell))
            for mark in ".,":
                if mark in cell:
                    first_with.setdefault(mark, f"{cell} on line {line}")
    if doubtful and len(first_with) > 1:
        raise InputError(
            f"{name}: has both decimal points and commas ({' but '.join(first_with.values())}), so one may "
            "group thousands; use one decimal mark and no grouping"
        )
