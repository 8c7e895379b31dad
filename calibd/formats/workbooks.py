"""The worksheets of an .xlsx file as tab-separated text, read by openpyxl. No formula or macro is run."""

import io
import re
import warnings
from collections.abc import Iterable
from contextlib import closing
from typing import Any

import openpyxl

from calibd.errors import InputError
from calibd.formats.inputs import check_size
from calibd.formats.numbers import number_text
from calibd.formats.units import unit_named


def worksheet_texts(data: bytes, name: str, most_rows: int, limit_bytes: int) -> dict[str, str]:
    """Return each worksheet that holds anything, by its title. A formula gives the value saved with it."""
    texts: dict[str, str] = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are about styles and extensions, never values
            with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book:
                for sheet in book.worksheets:
                    sheet.reset_dimensions()  # type: ignore[union-attr,unused-ignore]  # often stated wrongly
                    texts[sheet.title] = _text(sheet.iter_rows(), name, most_rows, limit_bytes)
                    check_size(name, sum(map(len, texts.values())), limit_bytes)
    except InputError:
        raise
    except Exception as error:  # a damaged file fails anywhere in the zip, XML or workbook layers
        raise InputError(f"{name}: not a readable workbook ({error}); save it as CSV") from error
    if not any(text.strip() for text in texts.values()):
        raise InputError(f"{name}: every sheet is empty")
    return {title: text for title, text in texts.items() if text.strip()}


def _text(rows: Iterable[Iterable[Any]], name: str, most_rows: int, limit_bytes: int) -> str:
    lines: list[str] = []
    size_bytes = 0
    for row in rows:
        lines.append("\t".join(map(_cell_text, row)) + "\t")  # even one column is then seen to have tabs
        size_bytes += len(lines[-1])
        check_size(name, size_bytes, limit_bytes)
        if len(lines) > most_rows:
            raise InputError(f"{name}: has more rows than the limit of {most_rows}")
    return "\n".join(lines)


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        # A format such as 0.0" dB" shows a unit that the value does not hold.
        shown = "".join(re.findall(r'"([^"]*)"', cell.number_format.split(";")[0]))
        return f"{number_text(value)} {unit_named(shown)}".strip()
    text = " ".join(str(value).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
