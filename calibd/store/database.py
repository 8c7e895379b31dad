"""The SQLite file behind the store: its errors, and one connection for each thread."""

import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from calibd.errors import CalibdError, InputError

CALIBD_VERSION = metadata.version("calibd")
_BUSY_TIMEOUT_S = 30.0


def timestamp(unix_time_s: float | None = None) -> str:
    """Write a moment, by default this one, as the store does."""
    moment = datetime.now(UTC) if unix_time_s is None else datetime.fromtimestamp(unix_time_s, UTC)
    return moment.isoformat(timespec="milliseconds")


class StoreError(CalibdError):
    """The record cannot be read or written."""


class Database:
    """Runs SQL, and turns its failures into errors that a user can read."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._local = threading.local()
        self._connections: list[sqlite3.Connection] = []

    def rows(self, sql: str, values: Sequence[object] = ()) -> list[Any]:
        """Run one statement. Outside `transaction`, it is committed when this returns."""
        with self._errors():
            return self._connection().execute(sql, values).fetchall()

    def value(self, sql: str, values: Sequence[object] = ()) -> Any:
        """Return the first column of the first row, or None."""
        rows = self.rows(sql, values)
        return rows[0][0] if rows else None

    def insert(self, table: str, **columns: object) -> int:
        """Add a row, and return its id."""
        sql = f"INSERT INTO {table} ({', '.join(columns)}) VALUES ({', '.join('?' * len(columns))})"
        self.rows(sql, list(columns.values()))
        row: int = self.value("SELECT last_insert_rowid()")
        return row

    def copy_to(self, path: Path) -> None:
        """Write a whole and consistent copy."""
        with self._errors(), closing(sqlite3.connect(path)) as copy:
            self._connection().backup(copy)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self._errors(), self._connection() as connection:
            connection.execute("BEGIN IMMEDIATE")
            yield

    def close(self) -> None:
        while self._connections:
            self._connections.pop().close()

    def _connection(self) -> sqlite3.Connection:
        connection: sqlite3.Connection | None = getattr(self._local, "connection", None)
        if connection is None:
            connection = sqlite3.connect(
                self.path, timeout=_BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False
            )
            self._connections.append(connection)
            self._local.connection = connection
            connection.row_factory = sqlite3.Row
            # A commit then survives the death of the process without waiting for the disk.
            connection.execute("PRAGMA synchronous = NORMAL")
        return connection

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            code = getattr(error, "sqlite_errorcode", 0) & 0xFF
            if code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
                raise InputError(f"{self.path}: damaged, or not a store of runs: {error}") from error
            hint = "; is the disk full?" if code == sqlite3.SQLITE_IOERR else ""
            raise StoreError(f"cannot use the record {self.path}: {error}{hint}") from error
