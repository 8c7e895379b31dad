"""Telling a network share from a local disk. SQLite's write-ahead log is not safe on a share."""

import ctypes
import re
import sys
from contextlib import suppress
from pathlib import Path

_MOUNTS = Path("/proc/mounts")
_NETWORK_FILE_SYSTEMS = ("nfs", "cifs", "smb", "afs", "ceph", "fuse.sshfs", "fuse.glusterfs")
_DRIVE_REMOTE = 4


def is_on_a_share(folder: Path) -> bool:
    """Say whether the folder is known to be on another computer. Only Windows and Linux tell."""
    folder = folder.resolve()
    if sys.platform == "win32":
        return bool(ctypes.windll.kernel32.GetDriveTypeW(folder.anchor) == _DRIVE_REMOTE)
    kinds = {}
    with suppress(OSError):
        for line in _MOUNTS.read_text(errors="replace").splitlines():
            _, place, kind, *_ = line.split(" ")
            kinds[Path(re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), place))] = kind
    nearest = next((kinds[each] for each in (folder, *folder.parents) if each in kinds), "")
    return nearest.startswith(_NETWORK_FILE_SYSTEMS)
