"""Text as people's editors and spreadsheets save it."""

import codecs

from calibd.errors import InputError

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SPREADSHEET_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def decode(data: bytes, name: str) -> str:
    """UTF-8, UTF-16, UTF-32 or a Windows code page, with any line ends, as text with LF line ends."""
    if data.startswith(_SPREADSHEET_MARKS):
        raise InputError(f"{name}: this is a spreadsheet or an archive, not text; save it as CSV or .xlsx")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{name}: broken {encoding.upper()} text at byte {error.start}") from error
        # Keys and numbers are ASCII in every Windows code page, so a wrong guess touches only remarks.
        text = data.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{name}: this is not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:200]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[0::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4:
            return encoding
    return "utf-8"


def check_version(name: str, version: int, newest: int) -> None:
    if version > newest:
        raise InputError(
            f"{name}: has format version {version}, and this calibd reads up to {newest}; upgrade it"
        )
