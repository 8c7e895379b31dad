"""The files that a configuration names, and a copy of their bytes for the run's record."""

import fnmatch
import os
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Self

from calibd.errors import InputError
from calibd.formats.notes import Notes
from calibd.formats.text import decode
from calibd.wording import suggestion

MEGABYTE = 2**20
LARGEST_FILE_BYTES = 128 * MEGABYTE
MOST_FILES_IN_A_FOLDER = 4096
WINDOWS_PATH_HINT = (
    "a backslash in double quotes is an escape; put a Windows path in single quotes: 'C:\\dir'"
)


class Inputs:
    """Reads each file once, so everything that uses it sees what the record holds."""

    def __init__(self, folder: str | Path | None = None) -> None:
        """Take relative names from `folder`. With no folder, the disk is never read."""
        self.folder = None if folder is None else Path(folder).absolute()
        self.files: dict[str, bytes] = {}
        """All that was read, by the name that the configuration gave it."""
        self.notes = Notes()
        """What the readers had to say of them."""

    @classmethod
    def recorded(cls, files: Mapping[str, bytes], *, tolerant: bool = False) -> Self:
        """Make inputs that hold these files and no others. Those of a stored run are read `tolerant`ly."""
        inputs = cls()
        inputs.notes.tolerant = tolerant
        inputs.files.update(files)
        return inputs

    def copy(self) -> Self:
        """What the copy reads from now on is not added to this one."""
        inputs = type(self)(self.folder)
        inputs.files.update(self.files)
        inputs.notes = Notes(self.notes.tolerant, list(self.notes.warnings))
        return inputs

    def read(self, name: str, limit_bytes: int = LARGEST_FILE_BYTES) -> bytes:
        # A file that a folder's reader passed over is held as empty, but another key may still name it.
        if self.folder is not None and not self.files.get(name):
            self.files[name] = read_bytes(self.path(name), name, limit_bytes)
        if name not in self.files:
            raise InputError(f"{name}: not among the recorded files")
        check_size(name, len(self.files[name]), limit_bytes)
        return self.files[name]

    def text(self, name: str, limit_bytes: int = LARGEST_FILE_BYTES) -> str:
        return decode(self.read(name, limit_bytes), name)

    def listing(self, name: str) -> list[str] | None:
        """List the files of a folder, or those that match a name such as "states/0*.s2p"; else None."""
        whole = self._folder_listing(name)
        folder, _, pattern = name.replace("\\", "/").rpartition("/")
        if whole is not None or "*" not in pattern:
            return whole
        files = self._folder_listing(folder or ".") or []
        matches = [each for each in files if fnmatch.fnmatchcase(each.rpartition("/")[2], pattern)]
        if not matches:
            raise InputError(f"{name}: no file matches")
        return matches

    def _folder_listing(self, name: str) -> list[str] | None:
        prefix = name.rstrip("/\\") + "/"
        if self.folder is None:
            below = (each for each in self.files if each.startswith(prefix))
            return sorted(each for each in below if "/" not in each.removeprefix(prefix)) or None
        path = self.path(name)
        if not os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises on a name that is too long
            return None
        try:
            names = sorted(each.name for each in path.iterdir() if each.is_file())
        except OSError as error:
            raise InputError(f"{name}: {error.strerror}") from error
        if len(names) > MOST_FILES_IN_A_FOLDER:
            raise InputError(f"{name}: has {len(names)} files; the limit is {MOST_FILES_IN_A_FOLDER}")
        return [prefix + each for each in names if not each.startswith(".")]

    def path(self, name: str) -> Path:
        if any(escape in name for escape in "\b\t\n\f\r"):
            raise InputError(f"{name!r}: {WINDOWS_PATH_HINT}")
        # Backslashes are taken as separators everywhere, so a configuration can move between systems.
        expanded = os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111 - Path's may raise
        return Path(self.folder or "", expanded)


def read_bytes(path: Path, name: str | None = None, limit_bytes: int = LARGEST_FILE_BYTES) -> bytes:
    """A user's file, or an InputError that calls it `name`."""
    name = str(path) if name is None else name
    try:
        if path.is_dir():
            raise InputError(f"{name}: this is a folder, not a file")
        check_size(name, path.stat().st_size, limit_bytes)
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)  # a pipe or a device has no size to check beforehand
    except FileNotFoundError as error:
        raise InputError(f"{name}: no such file{_hint(path, name)}") from error
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}") from error
    except ValueError as error:
        raise InputError(f"{name!r}: not a possible file name") from error
    check_size(name, len(data), limit_bytes)
    return data


def suffix_of(name: str) -> str:
    """Return a name's suffix in lower case, with its dot."""
    return PurePosixPath(name).suffix.lower()


def check_size(name: str, size_bytes: int, limit_bytes: int) -> None:
    if size_bytes > limit_bytes:
        raise InputError(f"{name}: larger than the limit of {limit_bytes / MEGABYTE:g} MB")


def _hint(path: Path, name: str) -> str:
    where = "" if str(path) == name else f" (looked for {path})"
    try:
        return where + suggestion(path.name, (each.name for each in path.parent.iterdir()))
    except OSError:
        return where
