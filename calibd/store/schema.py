"""The tables of the store, and the way from its older versions to today's. docs/store.md describes them.

A new store is made as version 1 and then upgraded, so that it cannot differ from an old one.
"""

import re
import uuid
from collections.abc import Callable
from contextlib import AbstractContextManager

from calibd.errors import InputError
from calibd.formats.text import check_version
from calibd.status.kinds import Kind
from calibd.status.states import RunState
from calibd.store.database import Database
from calibd.store.lineage import note_readings_taken, note_verification

VERSION = 2
_APPLICATION_ID = 0x43414C42  # "CALB"

_VERSION_1 = """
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
_VERSION_2 = """
ALTER TABLE runs ADD uid TEXT;
ALTER TABLE runs ADD signal_path TEXT NOT NULL DEFAULT '';
ALTER TABLE runs ADD signal_chain TEXT;
ALTER TABLE runs ADD basis_run INTEGER REFERENCES runs;
ALTER TABLE runs ADD readings_uid TEXT;
ALTER TABLE runs ADD readings_taken TEXT;
CREATE UNIQUE INDEX runs_by_uid ON runs (uid);
ALTER TABLE attempts ADD faults INTEGER;
ALTER TABLE readings ADD position INTEGER NOT NULL DEFAULT 0;
ALTER TABLE readings ADD times BLOB;
CREATE TABLE placings (
    run INTEGER NOT NULL REFERENCES runs,
    first INTEGER NOT NULL,
    position INTEGER NOT NULL,
    place TEXT NOT NULL
);
CREATE TABLE findings (
    readings_uid TEXT NOT NULL,
    run INTEGER NOT NULL REFERENCES runs,
    code TEXT NOT NULL,
    diagnosis TEXT
);
CREATE INDEX findings_by_readings ON findings (readings_uid);
"""


def prepare(database: Database, while_upgrading: Callable[[], AbstractContextManager[object]]) -> None:
    """Create the tables, or bring an older store up to date. The caller keeps other processes from doing so.

    An upgrade leaves a backup and is one transaction, so a crash leaves the store as it was.
    """
    if not database.value("SELECT count(*) FROM sqlite_master"):
        database.rows("PRAGMA journal_mode = WAL")
        with database.transaction():
            _run_script(database, f"{_VERSION_1} PRAGMA application_id = {_APPLICATION_ID};")
            _upgrade(database)
    if database.value("PRAGMA application_id") != _APPLICATION_ID:
        raise InputError(f"{database.path}: a database of some other program; choose another --out")
    version = database.value("PRAGMA user_version")
    check_version(str(database.path), version, VERSION)
    if version < VERSION:
        with while_upgrading():
            backup = database.path.with_suffix(f".version-{version}.sqlite")
            draft = backup.with_suffix(".part")
            draft.unlink(missing_ok=True)
            try:
                database.copy_to(draft)
                draft.replace(backup)
            finally:
                draft.unlink(missing_ok=True)
            with database.transaction():
                _upgrade(database)


def _upgrade(database: Database) -> None:
    """Go from version 1 to 2. Version 1 named a run's basis only in words, such as "run 7"."""
    _run_script(database, _VERSION_2)
    readings_of: dict[int | None, str | None] = {}
    for run, kind, basis_name in database.rows("SELECT id, kind, basis_name FROM runs"):
        uid, named = uuid.uuid4().hex, re.fullmatch(r"run (\d+)", basis_name or "")
        database.rows(
            "UPDATE runs SET uid = ?, basis_run = ? WHERE id = ?", (uid, named and int(named[1]), run)
        )
        readings_of[run] = uid if kind in ("calibrate", "track", "reference") else None
    # In the order of their ends, because a queued job may have started from a run with a higher id.
    ordered = """SELECT id, kind, state, basis_run, basis_name, expected_error FROM runs
        ORDER BY ended IS NULL, ended, id"""
    for run, kind, state, basis_run, basis_name, expected_error in database.rows(ordered):
        rests_on = readings_of[run] = readings_of[run] or readings_of.get(basis_run)
        database.rows("UPDATE runs SET readings_uid = ? WHERE id = ?", (rests_on, run))
        if kind == Kind.VERIFY and rests_on and expected_error is not None:
            note_verification(
                database, rests_on, run, basis_name, None if state == RunState.DONE else expected_error
            )
    for (run,) in database.rows("SELECT id FROM runs"):
        note_readings_taken(database, run)
    database.rows(f"PRAGMA user_version = {VERSION}")


def _run_script(database: Database, script: str) -> None:
    """Run statements one by one: SQLite's own `executescript` would commit the transaction."""
    for statement in script.split(";"):
        database.rows(statement)
