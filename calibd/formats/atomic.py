"""Writing a file so that a crash or a full disk leaves the old one whole."""

import os
import secrets
from functools import partial
from pathlib import Path

from calibd.errors import CalibdError

_OWNER_ONLY, _ANYONE = 0o600, 0o666


def write_atomically(path: str | Path, content: str | bytes, *, private: bool = False) -> None:
    """Replace the file in one step, making its folder if need be. Text is written as UTF-8.

    Nobody but its owner can read a `private` file, at any moment.
    """
    path = Path(path)
    data = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():  # a device or a pipe must not be replaced
            path.write_bytes(data)
        else:
            _replace(path.resolve(), data, _OWNER_ONLY if private else _ANYONE)
    except OSError as error:
        raise CalibdError(f"{path} cannot be written: {error.strerror}") from error


def _replace(path: Path, data: bytes, mode: int) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        with open(draft, "xb", opener=partial(os.open, mode=mode)) as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
