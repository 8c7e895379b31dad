"""The one thread that uses the daemon's bench. A stop is carried out by the bench's owner."""

import logging
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import partial

from calibd.bench.owner import BenchOwner
from calibd.config.setup import Setup
from calibd.errors import CalibdError, InputError
from calibd.jobs.basis import stored_basis
from calibd.jobs.execution import execute, record_failure
from calibd.jobs.job import Job
from calibd.jobs.outputs import write_outputs, write_reference
from calibd.service.server.active_job import ActiveJob
from calibd.service.server.report_process import render_apart
from calibd.service.server.scheduler import Scheduler
from calibd.status.kinds import Kind
from calibd.status.states import RunState, unsafe_lines
from calibd.status.summary import Update
from calibd.store.store import Store

_log = logging.getLogger(__name__)


class SafetyLog:
    """Logs each change in what is not confirmed safe."""

    def __init__(self) -> None:
        self._told: dict[str, str] = {}

    def note(self, unconfirmed: dict[str, str]) -> None:
        before, self._told = self._told, unconfirmed
        for line in unsafe_lines({name: why for name, why in unconfirmed.items() if before.get(name) != why}):
            _log.error("%s", line)
        for name in sorted(before.keys() - unconfirmed.keys()):
            _log.info("now confirmed safe: %s", name)


class Worker:
    """Takes the scheduler's tasks one by one: a job, or switching RF."""

    def __init__(
        self, setup: Setup, owner: BenchOwner, store: Store, scheduler: Scheduler, safety_log: SafetyLog
    ) -> None:
        self._safety_log = safety_log
        self._setup = setup
        self._owner = owner
        self._store = store
        self._scheduler = scheduler
        # A report takes seconds, and an emergency stop must not wait behind one.
        self._writer = ThreadPoolExecutor(1, "calibd-outputs")

    def work(self) -> None:
        try:
            while task := self._scheduler.next_task():
                if isinstance(task, ActiveJob):
                    self._run(task)
                else:
                    task.carry_out(self._owner)
        finally:
            self._writer.shutdown(cancel_futures=True)

    def _announce(self, active: ActiveJob, update: Update) -> None:
        if update.warning:
            _log.warning("job %d: %s", active.id, update.warning)
        if update.awaiting and update.awaiting != active.update.awaiting:
            _log.info("job %d waits for `calibd placed`: %s", active.id, update.awaiting.request)
        if update.state is RunState.PAUSED:
            self._safety_log.note(update.unconfirmed)
        self._scheduler.note_progress(active, update)

    def _run(self, active: ActiveJob) -> None:
        _log.info("job %d (%s) starts", active.id, active.kind)
        store, traits = self._store, active.kind.traits
        try:
            with store.owning(active.id):
                job = self._load(active.id)
                store.move(active.id, RunState.RUNNING)
                active.basis = job.basis.name if job.basis else None
                if job.kind is Kind.CALIBRATE and job.setup.survey:
                    active.log.positions = job.setup.survey.positions
                owner = self._owner if traits.uses_bench else None
                with suppress(Exception):  # it has recorded what went wrong
                    execute(store, active.id, job, owner, active.control, partial(self._announce, active))
        except Exception as error:
            record_failure(store, active.id, error, active.control, {})
        info = store.info(active.id)
        if info.kind is Kind.REFERENCE and info.state is RunState.DONE:  # the next job may need the file
            try:
                write_reference(self._setup, store.run(active.id))
            except CalibdError as error:
                _log.error("%s", error)
        self._scheduler.note_end(active.id)
        _log.info("job %d is %s%s", active.id, info.state, info.reason and f": {info.reason}")
        self._writer.submit(self._write_outputs, active.id, traits.has_report and not traits.is_quick)

    def _load(self, run: int) -> Job:
        record, key = self._store.job(run), self._setup.identity.key
        if record.kind.traits.uses_bench and record.array_key != key:
            raise CalibdError("this job is for another array or other instruments than the daemon now has")
        is_as_recorded = (
            record.configuration == self._setup.text
            and record.files.items() <= self._setup.inputs.files.items()
        )
        if is_as_recorded and not self._store.info(run).readings:
            # The daemon's own setup can still read a reference that was captured since the submission.
            job = replace(Job.of(record.kind, self._setup, record.options), basis=record.basis)
        else:
            job = Job.recorded(record)
        if job.kind.traits.uses_bench:
            try:
                job.require_same_bench(self._setup, f"job {run}")
            except InputError as error:  # not final: a daemon with the job's configuration can resume it
                raise CalibdError(str(error)) from error
        if job.awaits_basis:
            job = job.starting_from(stored_basis(self._store, job.options.basis_run, job.setup))
        return job

    def _write_outputs(self, run: int, with_report: bool) -> None:
        written = write_outputs(self._store, self._store.run(run), render_apart if with_report else None)
        for problem in written.unwritten:
            _log.error("job %d: %s", run, problem)
