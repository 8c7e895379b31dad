"""The record of every run: one SQLite file, and a folder of outputs for each run. See docs/store.md."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any, Self

from calibd.calibration.results import Outcome
from calibd.config.loading import parse_setup
from calibd.errors import CalibdError, InputError
from calibd.formats.inputs import Inputs
from calibd.jobs.ending import Ending
from calibd.jobs.job import Basis, Job, Options
from calibd.locks import BusyError, owning
from calibd.report.view import Truth
from calibd.status.states import MOVES, RunState
from calibd.status.summary import RunInfo, Summary
from calibd.store.database import Database, StoreError
from calibd.store.readings import ReadingLog

_FILE_NAME = "runs.sqlite"
_LARGEST_ID = 2**63 - 1
_VERSION = metadata.version("calibd")
_INFO = """
SELECT id AS run, kind, state, reason, resumable, unconfirmed, expected_error, created, ended,
    basis_name AS basis,
    coalesce((SELECT first + count FROM readings WHERE run = id ORDER BY first DESC LIMIT 1), 0) AS readings
FROM runs"""
_LAST_ON_THE_BENCH = """
SELECT run FROM attempts JOIN runs ON run = id WHERE run != ? AND array_key = ?
ORDER BY attempts.rowid DESC LIMIT 1"""
_COPY_READINGS = """
INSERT INTO readings SELECT ?, first, count, stage, unix_time_s, attenuator_codes, phase_codes, probe
FROM readings WHERE run = ?"""


class Store:
    """Any number of threads and processes may use one store; each run has one owner at a time."""

    def __init__(self, folder: str | Path, *, create: bool = True) -> None:
        self.folder = Path(folder).absolute()
        if not create and not self.exists(folder):
            raise InputError(f"{folder}: no runs are stored here; name their folder with --out")
        try:
            (self.folder / "locks").mkdir(parents=True, exist_ok=True)
        except OSError as error:
            kind = InputError if isinstance(error, NotADirectoryError | FileExistsError) else StoreError
            raise kind(f"{folder}: runs cannot be stored here: {error.strerror}") from error
        self.database = Database(self.folder / _FILE_NAME)
        self._unwritten: dict[int, dict[str, Any]] = {}
        with suppress(StoreError):  # a full disk must not keep anyone from reading
            self.mark_interrupted()

    @staticmethod
    def exists(folder: str | Path) -> bool:
        return (Path(folder) / _FILE_NAME).is_file()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.database.close()

    def add(
        self,
        job: Job,
        array_key: str,
        *,
        served: bool = False,
        key: str | None = None,
        readings_of: int | None = None,
    ) -> int:
        """Record a new run as queued.

        `served` puts it in the daemon's queue. It starts with a copy of the readings of run `readings_of`.
        """
        values = {
            "kind": job.kind,
            "state": RunState.QUEUED,
            "created": _now(),
            "version": _VERSION,
            "configuration": job.setup.text,
            "options": job.options.model_dump_json(exclude_defaults=True),
            "seed": job.seed,
            "array_key": array_key,
            "served": served,
            "submission_key": key,
        }
        insert = f"INSERT INTO runs ({', '.join(values)}) VALUES ({', '.join('?' * len(values))})"
        with self.database.transaction():
            self.database.rows(insert, list(values.values()))
            run: int = self.database.value("SELECT last_insert_rowid()")
            self._add_inputs(run, job)
            self.database.rows(_COPY_READINGS, (run, readings_of))
        return run

    def add_inputs(self, run: int, job: Job) -> None:
        """Record the files that have been read since `add`, and the basis if it was not known then."""
        with self.database.transaction():
            self._add_inputs(run, job)

    def add_attempt(self, run: int, instruments: Mapping[str, str], rf_found: bool | None) -> bool | None:
        """Record that the bench was opened. Returns RF as the run's first attempt found it."""
        attempt = (run, _now(), _VERSION, json.dumps(dict(instruments)), rf_found)
        self.database.rows("INSERT INTO attempts VALUES (?, ?, ?, ?, ?)", attempt)
        return self._rf_first_found(run)

    def left_rf_on_before(self, run: int) -> int | None:
        """The last other run to open this bench, if it found RF off and died before it could restore that."""
        last: int | None = self.database.value(_LAST_ON_THE_BENCH, (run, self.column(run, "array_key")))
        if last is None or self.info(last).state is not RunState.INTERRUPTED:
            return None
        return last if self._rf_first_found(last) is False else None

    @contextmanager
    def owning(self, run: int, **patience: float) -> Iterator[None]:
        with owning(self.folder / "locks" / f"run-{run}.lock", f"run {run}", **patience):
            yield

    def move(self, run: int, state: RunState, **columns: object) -> None:
        """To a state that is not an end."""
        with self.database.transaction():
            self._move(run, state, reason="", resumable=False, unconfirmed="{}", ended=None, **columns)
        self._unwritten.pop(run, None)

    def finish(self, run: int, ending: Ending) -> None:
        results = (
            ending.truth.model_dump_json() if ending.truth else None,
            json.dumps(ending.design) if ending.design else None,
            ending.outcome.model_dump_json() if ending.outcome else None,
        )
        with self.database.transaction():
            self._move(run, ending.state, **_how_it_ended(ending))
            if any(results):
                self.database.rows("INSERT OR REPLACE INTO results VALUES (?, ?, ?, ?)", (run, *results))

    def give_up(self, run: int, ending: Ending) -> None:
        """As `finish`, but remembered here if it cannot be written. Others then see an interrupted run."""
        try:
            self.finish(run, ending)
        except StoreError:
            try:
                self.database.rows("PRAGMA wal_checkpoint(TRUNCATE)")  # gives back the log's disk space
                self.finish(run, ending)
            except StoreError:
                self._unwritten[run] = _how_it_ended(ending) | {"state": ending.state}

    def mark_interrupted(self) -> None:
        """A run that is under way and has no owner has lost its process."""
        under_way = "SELECT id FROM runs WHERE state IN ('running', 'paused')"
        for (run,) in self.database.rows(under_way):
            with suppress(BusyError, OSError), self.owning(run, timeout_s=0):
                if not self.info(run).state.has_ended:
                    lost = CalibdError("its process died, or could not record the end")
                    self.finish(run, Ending(RunState.INTERRUPTED, str(lost), error=lost))

    def info(self, run: int) -> RunInfo:
        found = self.select("id = ?", run) if 0 < run <= _LARGEST_ID else []
        if not found:
            raise InputError(f"there is no run {run}; `calibd runs` lists them")
        return found[0]

    def select(self, where: str = "1", *values: object, limit: int = -1) -> list[RunInfo]:
        """The runs that meet an SQL condition, newest first."""
        rows = self.database.rows(f"{_INFO} WHERE {where} ORDER BY id DESC LIMIT ?", (*values, limit))
        found = [dict(row) | self._unwritten.get(row["run"], {}) for row in rows]
        return [RunInfo(**each | {"unconfirmed": json.loads(each["unconfirmed"])}) for each in found]

    def column(self, run: int, name: str) -> Any:
        """One column of the table `runs`."""
        return self.database.value(f"SELECT {name} FROM runs WHERE id = ?", (run,))

    def job(self, run: int) -> Job:
        """The job as it was recorded. It needs none of the original files."""
        kind = self.info(run).kind
        files = self.database.rows(
            "SELECT name, content FROM inputs NATURAL JOIN files WHERE run = ?", (run,)
        )
        setup = parse_setup(self.column(run, "configuration"), Inputs.recorded(dict(files)))
        job = Job.of(kind, setup, self.options(run))
        basis = self.database.value(
            "SELECT content FROM files WHERE digest = ?", (self.column(run, "basis"),)
        )
        return replace(job, basis=Basis.model_validate_json(basis)) if basis else job

    def readings(self, run: int, elements: int, power_only: bool) -> ReadingLog:
        return ReadingLog(self.database, run, elements, power_only)

    def options(self, run: int) -> Options:
        return Options.model_validate_json(self.column(run, "options"))

    def outcome(self, run: int) -> Outcome | None:
        text = self._result(run, "outcome")
        return Outcome.model_validate_json(text) if text else None

    def truth(self, run: int) -> Truth | None:
        text = self._result(run, "truth")
        return Truth.model_validate_json(text) if text else None

    def summary(self, run: int) -> Summary:
        return Summary.of_run(
            self.info(run), self.outcome(run), json.loads(self._result(run, "design") or "null")
        )

    def recall(self, name: str) -> str | None:
        """What the daemon keeps across restarts."""
        value: str | None = self.database.value("SELECT value FROM daemon WHERE name = ?", (name,))
        return value

    def remember(self, name: str, value: str | None) -> None:
        self.database.rows("INSERT OR REPLACE INTO daemon VALUES (?, ?)", (name, value))

    def _rf_first_found(self, run: int) -> bool | None:
        first = self.database.value("SELECT rf_found FROM attempts WHERE run = ? ORDER BY rowid", (run,))
        return None if first is None else bool(first)

    def _result(self, run: int, column: str) -> Any:
        return self.database.value(f"SELECT {column} FROM results WHERE run = ?", (run,))

    def _move(self, run: int, state: RunState, **columns: object) -> None:
        now = self.info(run).state
        if state not in MOVES[now]:
            raise CalibdError(f"run {run} is {now}, and cannot become {state}")
        assignments = "".join(f", {name} = ?" for name in columns)
        self.database.rows(
            f"UPDATE runs SET state = ?{assignments} WHERE id = ?", (state, *columns.values(), run)
        )

    def _add_inputs(self, run: int, job: Job) -> None:
        known = {name for (name,) in self.database.rows("SELECT name FROM inputs WHERE run = ?", (run,))}
        for name, content in list(job.setup.inputs.files.items()):
            if name not in known:
                self.database.rows("INSERT INTO inputs VALUES (?, ?, ?)", (run, name, self._keep(content)))
        if job.basis and not self.column(run, "basis"):
            basis = job.basis.name, self._keep(job.basis.model_dump_json().encode()), run
            self.database.rows("UPDATE runs SET basis_name = ?, basis = ? WHERE id = ?", basis)

    def _keep(self, content: bytes) -> str:
        """Equal contents are stored once, however many runs use them."""
        digest = hashlib.sha256(content).hexdigest()
        self.database.rows("INSERT OR IGNORE INTO files VALUES (?, ?)", (digest, content))
        return digest


def _how_it_ended(ending: Ending) -> dict[str, Any]:
    calibrations = ending.outcome.calibrations if ending.outcome else ()
    return {
        "reason": ending.reason,
        "resumable": ending.resumable,
        "unconfirmed": json.dumps(dict(ending.unconfirmed)),
        "expected_error": calibrations[0].budget.expected if calibrations else None,
        "ended": _now(),
    }


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")
