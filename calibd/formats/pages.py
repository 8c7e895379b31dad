"""Any file that holds tables, as lines of text: plain, packed with xz, a workbook, or arrays."""

import io
import lzma
import re
import zipfile
from dataclasses import dataclass

from calibd.errors import InputError
from calibd.formats.arrays import as_text, load_numpy
from calibd.formats.inputs import MEGABYTE, check_size
from calibd.formats.mat_files import load_mat
from calibd.formats.notes import Notes
from calibd.formats.text import check_version, decode

LARGEST_TABLE_BYTES = 16 * MEGABYTE
MOST_ROWS = 200_000
TABLE_VERSION = 1
"""Of the tables that calibd writes. Other people's have none."""
# A workbook's XML is several times as long as the same table in CSV.
_LARGEST_ARCHIVE_BYTES = 4 * LARGEST_TABLE_BYTES
_XZ_MARK, _ZIP_MARK, _NPY_MARK, _MAT_MARK = b"\xfd7zXZ\x00", b"PK\x03\x04", b"\x93NUMPY", b"MATLAB "
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u200b": None})


@dataclass(frozen=True)
class Page:
    """One table with whatever stands above it."""

    name: str
    lines: list[str]
    row_word: str = "line"
    """What a message calls one of the lines."""
    first_number: int = 1


def read_pages(data: bytes, name: str, notes: Notes, limit_bytes: int = LARGEST_TABLE_BYTES) -> list[Page]:
    """Tell the format from the content, whatever the file is called. Only a workbook has several pages."""
    data = _unpacked(data, name, limit_bytes)
    members = _members(data, name) if data.startswith(_ZIP_MARK) else []
    if "xl/workbook.xml" in members:
        from calibd.formats.workbooks import worksheet_texts

        texts = worksheet_texts(data, name, MOST_ROWS, LARGEST_TABLE_BYTES)
        return [_page(f"{name}, sheet {title}", text, "row") for title, text in texts.items()]
    is_mat = data.startswith(_MAT_MARK) and data[126:128] in (b"IM", b"MI")
    if is_mat or data.startswith(_NPY_MARK) or (members and all(each.endswith(".npy") for each in members)):
        named = load_mat(data, name, LARGEST_TABLE_BYTES, notes) if is_mat else load_numpy(data, name)
        return [_page(name, as_text(named, name, MOST_ROWS, notes), "entry", 0)]
    page = _page(name, decode(data, name), "line")
    if ours := re.match(r'"?# calibd-\w+ version ([0-9]{1,9})', page.lines[0]):
        check_version(name, int(ours[1]), TABLE_VERSION)
    return [page]


def _page(name: str, text: str, row_word: str, first_number: int = 1) -> Page:
    lines = text.translate(_TYPOGRAPHY).split("\n")
    if len(lines) > MOST_ROWS:
        raise InputError(f"{name}: has {len(lines)} lines; the limit is {MOST_ROWS}")
    return Page(name, lines, row_word, first_number)


def _unpacked(data: bytes, name: str, limit_bytes: int) -> bytes:
    if data.startswith(_XZ_MARK):
        try:
            with lzma.open(io.BytesIO(data)) as file:
                data = file.read(limit_bytes + 1)
        except (lzma.LZMAError, EOFError) as error:
            raise InputError(f"{name}: cannot be unpacked: {error}") from error
    check_size(name, len(data), limit_bytes)
    return data


def _members(data: bytes, name: str) -> list[str]:
    """List the files of a zip archive, having checked what they come to unpacked."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError) as error:
        raise InputError(f"{name}: a damaged workbook or archive ({error}); save it as CSV") from error
    check_size(f"{name}, unpacked", sum(each.file_size for each in members), _LARGEST_ARCHIVE_BYTES)
    return [each.filename for each in members]
