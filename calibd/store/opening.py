"""Opening the store's file: upgrading it if it is old, or reading a copy if it cannot be written."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path

from calibd.errors import InputError
from calibd.locks import owning
from calibd.store import schema
from calibd.store.database import Database, StoreError

FILE_NAME = "runs.sqlite"
_WAIT_FOR_OPENING_S = 300.0  # another process may be upgrading a large store


def lock_path(folder: Path, run: int | None = None) -> Path:
    """Return the lock of a run, or with no run, that of the daemon's queue."""
    return folder / "locks" / ("queue.lock" if run is None else f"run-{run}.lock")


@contextmanager
def opened(folder: Path) -> Iterator[Database]:
    """Open the store in `folder` for writing, making it if need be."""
    with closing(Database(folder / FILE_NAME)) as database:
        try:
            lock_path(folder).parent.mkdir(parents=True, exist_ok=True)
            with owning(database.path.with_suffix(".lock"), str(folder), _WAIT_FOR_OPENING_S):
                schema.prepare(database, partial(_alone, database, folder))
        except OSError as error:
            kind = InputError if isinstance(error, NotADirectoryError | FileExistsError) else StoreError
            raise kind(f"{folder}: runs cannot be stored here: {error.strerror}") from error
        yield database


@contextmanager
def opened_copy(folder: Path) -> Iterator[Database]:
    """Open a temporary copy of the store, for reading from this thread.

    SQLite cannot even read a file with a write-ahead log unless it may write beside it.
    """
    with tempfile.TemporaryDirectory(prefix="calibd-") as scratch:
        for name in (FILE_NAME, f"{FILE_NAME}-wal"):
            with suppress(FileNotFoundError):
                shutil.copyfile(folder / name, Path(scratch, name))
        with opened(Path(scratch)) as database:
            database.rows("PRAGMA query_only = ON")
            database.path = folder / FILE_NAME  # for messages; the connection is made already
            yield database


@contextmanager
def _alone(database: Database, folder: Path) -> Iterator[None]:
    """Refuse to upgrade under an older calibd that is still at work: it could not write its next reading."""
    under_way = database.rows("SELECT id FROM runs WHERE state IN ('running', 'paused')")
    with ExitStack() as locks:
        for run in [None, *(run for (run,) in under_way)]:
            locks.enter_context(owning(lock_path(folder, run), f"{folder} must be upgraded, but it"))
        yield
