"""Tables that calibd writes for other programs."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from calibd.array.geometry import Geometry
from calibd.array.units import CONVENTION
from calibd.formats.atomic import write_atomically
from calibd.formats.numbers import parse_number
from calibd.formats.pages import TABLE_VERSION
from calibd.records import Complexes

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_text(header: Sequence[str], rows: Iterable[Iterable[object]], remarks: Sequence[str] = ()) -> str:
    """Numbers keep every digit, and no text can run as a spreadsheet's formula."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([f"# {remark}"] for remark in remarks)
    writer.writerows([_cell(value) for value in row] for row in [header, *rows])
    return text.getvalue()


def heading(kind: str) -> list[str]:
    """The remarks that open each of our tables."""
    return [f"calibd-{kind} version {TABLE_VERSION}", f"convention: {CONVENTION}"]


def write_weights(path: str | Path, geometry: Geometry, weights: Complexes) -> None:
    """The file can be read back both as a beam's weights and as an array's positions."""
    header = ["element", "x_wavelengths", "y_wavelengths", "z_wavelengths", "re", "im"]
    numbers = np.column_stack([geometry.positions_wavelengths, weights.real, weights.imag]).tolist()
    rows = ([element, *row] for element, row in enumerate(numbers, 1))
    write_atomically(path, csv_text(header, rows, heading("weights")))


def _cell(value: object) -> object:
    if isinstance(value, str) and value.startswith(_FORMULA_STARTS):
        try:
            parse_number(value)
        except ValueError:
            return f"'{value}"
    return value.item() if isinstance(value, np.generic) else value
