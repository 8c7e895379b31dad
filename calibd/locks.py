"""Ownership between processes. The operating system frees these locks when their owner dies."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from calibd.errors import CalibdError

# Long enough to outlast another process that only looks, or one that has just been killed.
_TIMEOUT_S = 0.5
_ANYONE = 0o666


class BusyError(CalibdError):
    """Another process owns what was asked for."""


@contextmanager
def owning(path: Path, what: str, timeout_s: float = _TIMEOUT_S) -> Iterator[None]:
    """Hold the lock at `path`, or say who holds `what`."""
    lock = FileLock(path, mode=_ANYONE, thread_local=False)
    owner_note = path.with_suffix(".owner")
    try:
        lock.acquire(timeout=timeout_s, poll_interval=0.01)
    except Timeout:
        owner = "another calibd"
        with suppress(OSError, ValueError):
            owner += f" (process {int(owner_note.read_bytes())})"
        raise BusyError(f"{what} is in use by {owner}") from None
    try:
        with suppress(OSError):  # the note is a courtesy, and a full disk must not stop the safe state
            owner_note.unlink(missing_ok=True)
            owner_note.write_bytes(b"%d" % os.getpid())
        yield
    finally:
        with suppress(OSError):
            owner_note.unlink()
        lock.release()
