"""The variables of a MAT-file of version 5 to 7, read by SciPy after a check of the file's structure.

SciPy unpacks without a limit, and crashes the process on a variable whose parts are not what its flags say.
"""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibd.errors import InputError
from calibd.formats.inputs import check_size
from calibd.formats.notes import Notes

_HEADER_BYTES, _TAG_BYTES = 128, 8
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCTURE, _TEXT, _NUMERIC = 1, 2, 4, range(6, 16)
_IS_COMPLEX = 0x800
_DAMAGED = "it is damaged or cut short"


def load_mat(data: bytes, name: str, limit_bytes: int, notes: Notes) -> dict[str, NDArray[Any]]:
    """Load the variables, or the fields of a structure that is the only one."""
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{name}: is a MAT-file of version 7.3; save it with the option -v7")
    order = "<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    try:
        variables = list(_unpacked(data[_HEADER_BYTES:], order, name, limit_bytes))
        plain = [each for each in variables if _is_plain(each, order)]
        checked = b"".join(struct.pack(f"{order}II", _MATRIX, len(each)) + each for each in plain)
        with warnings.catch_warnings():
            warnings.simplefilter("error")  # it warns of a variable that it drops or replaces
            loaded = loadmat(io.BytesIO(data[:_HEADER_BYTES] + checked), simplify_cells=True)  # type: ignore[arg-type]
    except InputError:
        raise
    except Exception as error:  # SciPy raises many kinds for a damaged file
        raise InputError(f"{name}: not a readable MAT-file: {error}") from error
    if others := len(variables) - len(plain):
        notes.warn(f"{name}: passed over {others} of its variables: objects, tables or sparse matrices")
    named = {key: value for key, value in loaded.items() if not key.startswith("__")}
    if len(named) == 1 and isinstance(fields := next(iter(named.values())), dict):
        named = fields
    return {key: np.asarray(None if isinstance(each, list | dict) else each) for key, each in named.items()}


def _elements(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """Yield the type and the content of each of a run of data elements."""
    start = 0
    while start < len(data):
        kind, length = struct.unpack_from(f"{order}II", data, start)
        if kind >> 16:  # up to four bytes lie within the tag
            kind, length, first, size = kind & 0xFFFF, kind >> 16, start + 4, _TAG_BYTES
        else:
            first, size = start + _TAG_BYTES, _TAG_BYTES + length + (kind != _COMPRESSED) * (-length % 8)
        if first + length > min(len(data), start + size):
            raise ValueError(_DAMAGED)
        yield kind, data[first : first + length]
        start += size


def _unpacked(data: bytes, order: str, name: str, limit_bytes: int) -> Iterator[bytes]:
    size_bytes = 0
    for kind, content in _elements(data, order):
        if kind == _COMPRESSED:
            content = zlib.decompressobj().decompress(content, limit_bytes + 1)
            check_size(f"{name}, unpacked", len(content), limit_bytes)
            kind, content = next(_elements(content, order), (0, b""))
        if kind != _MATRIX:
            raise ValueError(_DAMAGED)
        size_bytes += len(content)
        check_size(f"{name}, unpacked", size_bytes, limit_bytes)
        yield content


def _is_plain(variable: bytes, order: str) -> bool:
    """Say whether a variable holds only numbers and text. One that lacks a part, or has too many, raises."""
    if not variable:  # an empty field or cell
        return True
    parts = list(_elements(variable, order))
    flags, _ = struct.unpack(f"{order}II", parts[0][1])
    form = flags & 0xFF
    if form not in (_CELL, _STRUCTURE, _TEXT, *_NUMERIC):
        return False
    shape = np.frombuffer(parts[1][1], f"{order}u4").tolist()
    size = math.prod(shape)
    if form == _CELL:
        data, matrices = 3, size
    elif form == _STRUCTURE:
        (name_bytes,) = struct.unpack(f"{order}I", parts[3][1])
        data, matrices = 5, size * (len(parts[4][1]) // name_bytes)
    else:
        data, matrices = 5 if form != _TEXT and flags & _IS_COMPLEX else 4, 0
    kinds = [kind for kind, _ in parts]
    has_its_parts = len(kinds) == data + matrices and {*kinds[:data]} <= _DATA_TYPES
    if not (has_its_parts and {*kinds[data:]} <= {_MATRIX} and len(shape) >= 2 and size <= len(variable)):
        raise ValueError(_DAMAGED)
    return all(_is_plain(content, order) for _, content in parts[data:])
