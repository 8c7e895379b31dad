"""The arrays of a .mat, .npy or .npz file as a table, titled by their names. Nothing is unpickled."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibd.errors import InputError
from calibd.formats.columns import column_name, quantity_of, unit_of
from calibd.formats.inputs import check_size
from calibd.formats.notes import Notes
from calibd.formats.numbers import number_text
from calibd.formats.units import POSITION_KINDS, kind_of
from calibd.wording import listed, quoted

Arrays = dict[str, NDArray[Any]]

_MOST_NUMBERS = 1_000_000  # about what the largest text table holds
_NAMELESS = "weight"
_OUR_REMARKS = {"format", "version", "convention", "frequency_hz", "probe_path", "dead_elements"}
"""What `calibd export` writes beside the codes."""
_MAT_HEADER_BYTES, _MAT_TAG_BYTES = 128, 8
_MAT_MATRIX, _MAT_COMPRESSED = 14, 15
_MAT_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}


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


def load_mat(data: bytes, name: str, limit_bytes: int) -> Arrays:
    """Load the variables of a MAT-file of version 5 to 7."""
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{name}: is a MAT-file of version 7.3; save it with the option -v7")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # it warns of a variable that it drops or replaces
            _check_mat(data[_MAT_HEADER_BYTES:], "<" if data[126:128] == b"IM" else ">", name, limit_bytes)
            loaded = loadmat(io.BytesIO(data), simplify_cells=True)
            return dict(_flattened(loaded))
    except InputError:
        raise
    except Exception as error:  # SciPy raises many kinds for a damaged file
        raise InputError(f"{name}: not a readable MAT-file: {error}") from error


def as_text(arrays: Arrays, name: str, most_rows: int, notes: Notes) -> str:
    """Write the longest vectors as tab-separated columns under their names, and warn of all else."""
    if sum(each.size * max(len(each.dtype), 1) for each in arrays.values()) > _MOST_NUMBERS:
        raise InputError(f"{name}: holds more numbers than the limit of {_MOST_NUMBERS}")
    if "format" in arrays and str(arrays["format"]).startswith("calibd-"):
        arrays = {key: array for key, array in arrays.items() if key not in _OUR_REMARKS}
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


def _flattened(variables: Mapping[str, Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the variables, and the fields of a lone structure in its place."""
    named = {key: value for key, value in variables.items() if not key.startswith("__")}
    if len(named) == 1 and isinstance(fields := next(iter(named.values())), dict):
        named = fields
    for key, value in named.items():
        yield key, np.asarray(value if isinstance(value, np.ndarray | str | complex | float | int) else None)


def _check_mat(data: bytes, order: str, name: str, limit_bytes: int) -> int:
    """Return the unpacked size of a run of data elements.

    SciPy unpacks without a limit, and crashes the process on an element of a type that it does not expect.
    """
    start = size_bytes = 0
    while start < len(data):
        kind, length = struct.unpack_from(f"{order}II", data, start)
        kind, length = (kind & 0xFFFF, 0) if kind >> 16 else (kind, length)  # small data lie in the tag
        body = data[start + _MAT_TAG_BYTES : start + _MAT_TAG_BYTES + length]
        if len(body) < length or kind not in (*_MAT_DATA_TYPES, _MAT_MATRIX, _MAT_COMPRESSED):
            raise ValueError("it is damaged or cut short")
        start += _MAT_TAG_BYTES + length + (0 if kind == _MAT_COMPRESSED else -length % 8)
        if kind == _MAT_COMPRESSED:
            body = zlib.decompressobj().decompress(body, limit_bytes + 1)
            check_size(f"{name}, unpacked", len(body), limit_bytes)
        size_bytes += len(body) if kind in _MAT_DATA_TYPES else _check_mat(body, order, name, limit_bytes)
        check_size(f"{name}, unpacked", size_bytes, limit_bytes)
    return size_bytes
