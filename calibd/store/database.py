"""The SQLite file behind the store: its tables, its version, and one connection for each thread."""

import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from calibd.errors import CalibdError, InputError
from calibd.locks import waiting_for

VERSION = 1
_APPLICATION_ID = 0x43414C42  # "CALB"
_BUSY_TIMEOUT_S = 30.0

_TABLES = """
CREATE TABLE files (digest TEXT PRIMARY KEY, content BLOB NOT NULL);
CREATE TABLE runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    kind TEXT NOT NULL,
    state TEXT NOT NULL,
    reason TEXT NOT NULL DEFAULT '',
    resumable INTEGER NOT NULL DEFAULT 0,
    unconfirmed TEXT NOT NULL DEFAULT '{}',
    expected_error REAL,
    created TEXT NOT NULL,
    ended TEXT,
    version TEXT NOT NULL,
    configuration TEXT NOT NULL,
    options TEXT NOT NULL,
    seed INTEGER NOT NULL,
    array_key TEXT NOT NULL,
    basis_name TEXT,
    basis TEXT REFERENCES files,
    served INTEGER NOT NULL,
    submission_key TEXT UNIQUE
);
CREATE INDEX runs_by_state ON runs (state);
CREATE TABLE inputs (
    run INTEGER NOT NULL REFERENCES runs,
    name TEXT NOT NULL,
    digest TEXT NOT NULL REFERENCES files,
    PRIMARY KEY (run, name)
);
CREATE TABLE attempts (
    run INTEGER NOT NULL REFERENCES runs,
    started TEXT NOT NULL,
    version TEXT NOT NULL,
    instruments TEXT NOT NULL,
    rf_found INTEGER
);
CREATE TABLE readings (
    run INTEGER NOT NULL REFERENCES runs,
    first INTEGER NOT NULL,
    count INTEGER NOT NULL,
    stage TEXT NOT NULL,
    unix_time_s REAL NOT NULL,
    attenuator_codes BLOB NOT NULL,
    phase_codes BLOB NOT NULL,
    probe BLOB NOT NULL,
    PRIMARY KEY (run, first)
);
CREATE TABLE results (run INTEGER PRIMARY KEY REFERENCES runs, truth TEXT, design TEXT, outcome TEXT);
CREATE TABLE daemon (name TEXT PRIMARY KEY, value TEXT);
"""


class StoreError(CalibdError):
    """The record cannot be read or written."""


class Database:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._local = threading.local()
        self._connections: list[sqlite3.Connection] = []
        try:
            with self._errors(), waiting_for(path.with_suffix(".lock")):
                self._check_or_create()
        except BaseException:
            self.close()
            raise

    def rows(self, sql: str, values: Sequence[object] = ()) -> list[Any]:
        """Run one statement. Outside `transaction`, it is committed when this returns."""
        with self._errors():
            return self._connection().execute(sql, values).fetchall()

    def value(self, sql: str, values: Sequence[object] = ()) -> Any:
        """The first column of the first row, or None."""
        rows = self.rows(sql, values)
        return rows[0][0] if rows else None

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

    def _check_or_create(self) -> None:
        connection = self._connection()
        if not self.value("SELECT count(*) FROM sqlite_master"):
            marks = f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {VERSION};"
            connection.executescript(f"PRAGMA journal_mode = WAL; BEGIN; {_TABLES} {marks} COMMIT;")
        if self.value("PRAGMA application_id") != _APPLICATION_ID:
            raise InputError(f"{self.path}: a database of some other program; choose another --out")
        if (version := self.value("PRAGMA user_version")) > VERSION:
            raise InputError(
                f"{self.path}: has format version {version}, and this calibd reads up to {VERSION}; "
                "upgrade calibd"
            )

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
