"""The arrays of a .mat, .npy or .npz file as a table, titled by their names. Nothing is unpickled."""

import io
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibd.errors import InputError
from calibd.formats.columns import column_name, quantity_of, unit_of
from calibd.formats.notes import Notes
from calibd.formats.numbers import number_text
from calibd.formats.units import POSITION_KINDS, kind_of
from calibd.wording import listed, quoted

Arrays = dict[str, NDArray[Any]]

_MOST_NUMBERS = 1_000_000  # about what the largest text table holds
_NAMELESS = "weight"
_OUR_CODES = ("attenuator_codes", "attenuation_db", "phase_codes")
"""The columns of a file that `calibd export` wrote. The rest of it says where they came from."""


def load_numpy(data: bytes, name: str) -> Arrays:
    """Load a .npy or .npz file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about old headers, which are still read rightly
            loaded = np.load(io.BytesIO(data), allow_pickle=False)
            arrays = {_NAMELESS: loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except Exception as error:  # a damaged file fails anywhere in the zip, header or data layers
        cause = "it holds Python objects, which are never loaded" if "pickle" in str(error) else error
        raise InputError(f"{name}: not a readable NumPy file: {cause}") from error
    return {key: np.asarray(array) for key, array in arrays.items()}


def as_text(arrays: Arrays, name: str, most_rows: int, notes: Notes) -> str:
    """Write the longest vectors as tab-separated columns under their names, and warn of all else."""
    if sum(each.size * max(len(each.dtype.names or ()), 1) for each in arrays.values()) > _MOST_NUMBERS:
        raise InputError(f"{name}: holds more numbers than the limit of {_MOST_NUMBERS}")
    if "format" in arrays and str(arrays["format"]).startswith("calibd-"):
        arrays = {key: array for key, array in arrays.items() if key in _OUR_CODES}
    columns = {title: vector for key, array in arrays.items() for title, vector in _vectors(key, array)}
    is_usable = {key: each.ndim == 1 and each.dtype.kind in "iufc" for key, each in columns.items()}
    rows = max((len(each) for key, each in columns.items() if is_usable[key]), default=0)
    if not rows:
        shapes = listed(f"{quoted(key)} of shape {each.shape}" for key, each in columns.items()) or "nothing"
        raise InputError(
            f"{name}: holds {shapes}, but no vector of numbers; save one vector for each column, named as "
            "its title would be, or one vector of complex weights"
        )
    if rows >= most_rows:
        raise InputError(f"{name}: has {rows} entries; the limit is {most_rows}")
    kept = {key: each for key, each in columns.items() if is_usable[key] and len(each) == rows}
    if others := [quoted(key) for key in columns if key not in kept]:
        notes.warn(f"{name}: passed over {listed(others)}: not a vector of {rows} numbers")
    if len(kept) == 1 and np.iscomplexobj(only := next(iter(kept.values()))):
        kept = {_NAMELESS: only}
    cells = [[number_text(value) for value in _as_python(vector)] for vector in kept.values()]
    titles = [" ".join(key.split()) for key in kept]
    return "\n".join("\t".join(row) + "\t" for row in [titles, *zip(*cells, strict=True)])


def _as_python(vector: NDArray[Any]) -> list[complex]:
    widest = {"f": float, "c": complex}.get(vector.dtype.kind, vector.dtype)
    return list(vector.astype(widest).tolist())


def _vectors(key: str, array: NDArray[Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    """Split a record array into its fields, and a matrix of positions into its axes."""
    column = column_name(key)
    unit = unit_of(column) or column  # "positions" itself is a word that adds nothing
    is_a_place = quantity_of(column) in (unit, "xyz", "xy") and column_name(f"x ({unit})") == f"x_{unit}"
    is_a_place = is_a_place and kind_of(unit_of(f"x_{unit}")) in POSITION_KINDS
    if array.dtype.names:
        for field in array.dtype.names:
            yield field, np.atleast_1d(array[field].squeeze())
    elif is_a_place and array.ndim == 2 and len({*array.shape} & {2, 3}) and max(array.shape) > 3:
        axes = array.T if array.shape[1] <= 3 else array
        yield from ((f"{axis}_{unit}", vector) for axis, vector in zip("xyz", axes, strict=False))
    else:
        yield key, np.atleast_1d(array.squeeze())
