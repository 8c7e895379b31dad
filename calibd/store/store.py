"""The record of every run: one SQLite file, and a folder of outputs for each run. See docs/store.md."""

import json
import logging
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path
from typing import Any, Self

from calibd.calibration.codes.beams import applied_budgets
from calibd.calibration.lineage import Lineage, SignalChain, could_tell, lasting_doubts
from calibd.calibration.measurements import Stage
from calibd.calibration.results import Outcome
from calibd.errors import CalibdError, InputError
from calibd.locks import BusyError, owning
from calibd.status.kinds import Kind
from calibd.status.states import MOVES, RunState
from calibd.status.summary import RunInfo, Summary
from calibd.store.attempts import Attempts
from calibd.store.database import StoreError, timestamp
from calibd.store.jobs import add_inputs, add_job, recorded_job
from calibd.store.lineage import inherit, lineage_of, note_readings_taken, note_verification
from calibd.store.opening import FILE_NAME, lock_path, opened, opened_copy
from calibd.store.readings import ReadingLog
from calibd.store.records import JobRecord, Options, Run, Truth
from calibd.store.shares import is_on_a_share

_log = logging.getLogger(__name__)
_LARGEST_ID = 2**63 - 1
_INFO = """
SELECT id AS run, kind, state, reason, resumable, unconfirmed, expected_error, created, ended,
    basis_name AS basis,
    coalesce((SELECT first + count FROM readings WHERE run = id ORDER BY first DESC LIMIT 1), 0) AS readings
FROM runs"""
_READ_AT = "CASE kind WHEN 'fit' THEN readings_taken ELSE ended END"  # a log may be far older than its run
_SAME_CHAIN = "coalesce(signal_chain = ?, TRUE)"  # a chain that is not known may be the same


class Store:
    """Records runs and finds them again. Threads and processes may share it; each run has one owner."""

    def __init__(self, folder: str | Path, *, create: bool = True) -> None:
        """Open the store. Without `create` it must exist, and is only read if it cannot be written."""
        self.folder = Path(folder).absolute()
        if not create and not self.exists(folder):
            raise InputError(f"{folder}: no runs are stored here; name their folder with --out")
        if create and is_on_a_share(self.folder):
            _log.warning(
                "%s is on a network share, where the record can be corrupted; use a local --out", folder
            )
        self._held, self.is_read_only = ExitStack(), False
        self._unwritten: dict[int, dict[str, Any]] = {}
        try:
            self.database = self._held.enter_context(opened(self.folder))
        except (StoreError, BusyError):
            if create:
                raise
            self.database, self.is_read_only = self._held.enter_context(opened_copy(self.folder)), True
        self.attempts = Attempts(self.database)
        with suppress(StoreError):  # a full disk must not keep anyone from reading
            self.mark_interrupted()

    @staticmethod
    def exists(folder: str | Path) -> bool:
        return (Path(folder) / FILE_NAME).is_file()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def owning(self, run: int, **timeout: float) -> AbstractContextManager[None]:
        return owning(lock_path(self.folder, run), f"run {run}", **timeout)

    def owning_queue(self) -> AbstractContextManager[None]:
        return owning(lock_path(self.folder), f"the queue in {self.folder}")

    def add(self, job: JobRecord, *, served: bool = False, key: str | None = None) -> int:
        """Record a new run as queued. `served` puts it in the daemon's queue, under a client's `key`."""
        with self.database.transaction():
            return add_job(self.database, job, served=served, submission_key=key)

    def add_inputs(self, run: int, job: JobRecord) -> None:
        """Record the files that have been read since `add`, and the basis if it was not known then."""
        with self.database.transaction():
            add_inputs(self.database, run, job)

    def job(self, run: int) -> JobRecord:
        return recorded_job(self.database, self.info(run).run)

    def readings(self, run: int, elements: int, power_only: bool) -> ReadingLog:
        return ReadingLog(self.database, run, elements, power_only)

    def move(self, run: int, state: RunState, **columns: object) -> None:
        """Put a run into a state that is not an end."""
        with self.database.transaction():
            self._move(run, state, reason="", resumable=False, unconfirmed="{}", ended=None, **columns)
        self._unwritten.pop(run, None)

    def finish(
        self,
        run: int,
        outcome: Outcome | None = None,
        *,
        truth: Truth | None = None,
        design: dict[str, Any] | None = None,
        unconfirmed: Mapping[str, str] | None = None,
    ) -> None:
        """Record the result of a run that has reached its verdict: an outcome, or a synthesis's design."""
        reason = outcome.why_failed if outcome else ""
        error = outcome.applied.budget.expected if outcome and outcome.calibrations else None
        with self.database.transaction():
            state = RunState.FAILED if reason else RunState.DONE
            self._move(run, state, **_ending(reason, False, unconfirmed), expected_error=error)
            self.database.insert(
                "results",
                run=run,
                truth=truth and truth.model_dump_json(),
                design=design and json.dumps(design),
                outcome=outcome and outcome.model_dump_json(),
            )
            note_readings_taken(self.database, run)
            info, lineage = self.info(run), self.lineage(run)
            if info.kind.traits.renews and lineage and outcome:
                inherit(
                    self.database,
                    run,
                    lineage.model_copy(update={"findings": lasting_doubts(outcome.diagnoses)}),
                )
            if info.kind is Kind.VERIFY and lineage and outcome and could_tell(outcome.diagnoses):
                found = max(check["unexplained_error"] for check in outcome.verifications) if reason else None
                note_verification(self.database, lineage.readings_uid, run, info.basis or "", found)

    def give_up(
        self,
        run: int,
        state: RunState,
        reason: str,
        *,
        resumable: bool = False,
        unconfirmed: Mapping[str, str] | None = None,
    ) -> None:
        """Record that a run was cut short. If that cannot be written, others see it as interrupted."""
        ending = _ending(reason, resumable, unconfirmed)
        for make_room in (False, True):
            with suppress(StoreError):
                if make_room:
                    self.database.rows("PRAGMA wal_checkpoint(TRUNCATE)")  # gives back the log's disk space
                with self.database.transaction():
                    self._move(run, state, **ending)
                    note_readings_taken(self.database, run)
                return
        self._unwritten[run] = ending | {"state": state}

    def mark_interrupted(self) -> None:
        """End the runs that are under way but have no owner, and so have lost their process."""
        for (run,) in self.database.rows("SELECT id FROM runs WHERE state IN ('running', 'paused')"):
            with suppress(BusyError, OSError), self.owning(run, timeout_s=0):
                if not self.info(run).state.has_ended:
                    reason = "its process died, or could not record the end"
                    self.give_up(run, RunState.INTERRUPTED, reason, resumable=True)

    def info(self, run: int) -> RunInfo:
        found = self._select("id = ?", run) if 0 < run <= _LARGEST_ID else []
        if not found:
            raise InputError(f"there is no run {run}; `calibd runs` lists them")
        return found[0]

    def history(self, limit: int = -1, before: int | None = None) -> list[RunInfo]:
        """List the runs, newest first."""
        return self._select("id < coalesce(?, id + 1)", before, limit=limit)

    def served(self, state: RunState, limit: int = -1) -> list[int]:
        """List the daemon's jobs that are in this state, newest first."""
        return [info.run for info in self._select("served AND state = ?", state, limit=limit)]

    def submitted_with(self, key: str | None) -> int | None:
        return next((info.run for info in self._select("submission_key = ?", key)), None)

    def awaits_calibration(self) -> bool:
        """Whether the daemon has yet to finish a job that calibrates from scratch."""
        return any(info.kind.traits.identifies for info in self._select("served AND ended IS NULL"))

    def latest_calibration(self, array_key: str | None, chain: SignalChain | None = None) -> int | None:
        """Find the calibration of this array, or of any, with the newest readings; and of those, the last.

        With `chain`, only one that was made through the same instruments' settings will do.
        """
        kinds = [kind for kind in Kind if kind.traits.makes_calibration]
        query = f"""SELECT id FROM runs WHERE state = 'done' AND kind IN ({", ".join("?" * len(kinds))})
            AND array_key = coalesce(?, array_key) AND {_SAME_CHAIN}
            ORDER BY readings_taken DESC, ended DESC, id DESC LIMIT 1"""
        run: int | None = self.database.value(query, (*kinds, array_key, chain and json.dumps(chain)))
        return run

    def later_runs(self, stages: Sequence[Stage], lineage: Lineage, array_key: str, limit: int) -> list[int]:
        """List the runs that reached a result with readings of these stages, newest first.

        They are on the signal path of `lineage`, and later than its readings.
        """
        query = f"""SELECT id FROM runs JOIN results ON results.run = id
            WHERE array_key = ? AND {_SAME_CHAIN} AND kind != ? AND uid != ? AND {_READ_AT} > ? AND EXISTS
            (SELECT 1 FROM readings WHERE readings.run = id AND stage IN ({", ".join("?" * len(stages))}))
            ORDER BY {_READ_AT} DESC LIMIT ?"""
        chain = lineage.signal_chain and json.dumps(lineage.signal_chain)
        values = array_key, chain, Kind.REANALYSE, lineage.readings_uid, lineage.taken or "", *stages, limit
        return [run for (run,) in self.database.rows(query, values)]

    def run_with_uid(self, uid: str) -> int | None:
        return next((info.run for info in self._select("uid = ?", uid)), None)

    def array_key(self, run: int) -> str:
        key: str = self.database.value("SELECT array_key FROM runs WHERE id = ?", (run,))
        return key

    def readdress(self, run: int, array_key: str) -> None:
        """File a run under the addresses that its instruments now have."""
        self.database.rows("UPDATE runs SET array_key = ? WHERE id = ?", (array_key, run))

    def lineage(self, run: int) -> Lineage | None:
        return lineage_of(self.database, run)

    def note_findings(self, run: int, lineage: Lineage | None) -> None:
        """Record what is now known about the readings that a run has taken over."""
        if lineage:
            with self.database.transaction():
                inherit(self.database, run, lineage)

    def run(self, run: int) -> Run:
        """Read a whole run, with its result."""
        info, query = self.info(run), "SELECT * FROM runs LEFT JOIN results ON run = id WHERE id = ?"
        (row,) = self.database.rows(query, (run,))
        outcome = Outcome.model_validate_json(row["outcome"]) if row["outcome"] else None
        started, instruments = self.attempts.start_and_instruments(run)
        stages = "SELECT stage, sum(count) FROM readings WHERE run = ? GROUP BY stage ORDER BY min(first)"
        lineage = self.lineage(run)
        applied = applied_budgets(outcome.calibrations) if outcome else ()
        return Run(
            Summary.of_run(
                info,
                outcome,
                json.loads(row["design"] or "null"),
                lineage,
                self.attempts.faults(run),
                applied,
            ),
            outcome,
            Truth.model_validate_json(row["truth"]) if row["truth"] else None,
            lineage,
            started=started or info.created,
            version=row["version"],
            configuration=row["configuration"],
            options=Options.model_validate_json(row["options"]),
            instruments=instruments,
            stages=dict(self.database.rows(stages, (run,))),
        )

    def recall(self, name: str) -> str | None:
        """Return something that the daemon keeps across restarts."""
        value: str | None = self.database.value("SELECT value FROM daemon WHERE name = ?", (name,))
        return value

    def remember(self, name: str, value: str | None) -> None:
        self.database.rows("INSERT OR REPLACE INTO daemon VALUES (?, ?)", (name, value))

    def _select(self, where: str, *values: object, limit: int = -1) -> list[RunInfo]:
        rows = self.database.rows(f"{_INFO} WHERE {where} ORDER BY id DESC LIMIT ?", (*values, limit))
        found = [dict(row) | self._unwritten.get(row["run"], {}) for row in rows]
        return [RunInfo(**each | {"unconfirmed": json.loads(each["unconfirmed"])}) for each in found]

    def _move(self, run: int, state: RunState, **columns: object) -> None:
        now = self.info(run).state
        if state not in MOVES[now]:
            raise CalibdError(f"run {run} is {now}, and cannot become {state}")
        assignments = "".join(f", {name} = ?" for name in columns)
        self.database.rows(
            f"UPDATE runs SET state = ?{assignments} WHERE id = ?", (state, *columns.values(), run)
        )


def _ending(reason: str, resumable: bool, unconfirmed: Mapping[str, str] | None) -> dict[str, Any]:
    unconfirmed_json = json.dumps(dict(unconfirmed or {}))
    return {"reason": reason, "resumable": resumable, "unconfirmed": unconfirmed_json, "ended": timestamp()}
