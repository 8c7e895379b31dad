"""The one thread that touches the daemon's bench."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

from calibd.bench.bench import Bench
from calibd.bench.safe_state import RETRY_SAFE_EVERY_S
from calibd.config.setup import Setup
from calibd.errors import CalibdError, describe
from calibd.formats.atomic import write_atomically
from calibd.jobs.basis import stored_basis
from calibd.jobs.ending import Ending
from calibd.jobs.execution import execute
from calibd.jobs.job import Job
from calibd.jobs.outputs import report_path, report_view, write_calibration, write_reference
from calibd.jobs.runner import Update
from calibd.service.server.active import ActiveJob
from calibd.service.server.report_process import render_apart
from calibd.service.server.scheduler import Scheduler
from calibd.status.states import NEEDS_A_BASIS, NEEDS_NO_BENCH, RunState, unsafe_lines
from calibd.store.store import Store

_log = logging.getLogger(__name__)


class Worker:
    def __init__(self, setup: Setup, bench: Bench, store: Store, scheduler: Scheduler) -> None:
        self._setup = setup
        self._bench = bench
        self._store = store
        self._scheduler = scheduler
        self._array_key = setup.identity.key
        # A report takes seconds, and an emergency stop must not wait behind one.
        self._writer = ThreadPoolExecutor(1, "calibd-outputs")

    def work(self) -> None:
        try:
            while (task := self._scheduler.next_task(self._longest_wait_s())) != "end":
                if isinstance(task, ActiveJob):
                    self._run(task)
                elif task == "idle":
                    self._retry_safe()
                else:
                    self._make_safe()
        except BaseException:
            self._make_safe()
            raise
        finally:
            self._writer.shutdown(cancel_futures=True)

    def _make_safe(self) -> None:
        unconfirmed = self._bench.make_safe()
        self._bench.close()
        self._scheduler.note_bench("safe", unconfirmed)
        for line in unsafe_lines(unconfirmed):
            _log.error("%s", line)

    def _longest_wait_s(self) -> float | None:
        return RETRY_SAFE_EVERY_S if self._scheduler.unconfirmed and self._bench.may_yet_be_safe else None

    def _retry_safe(self) -> None:
        unconfirmed = self._bench.retry_safe()
        self._bench.close()
        _log_changes(self._scheduler.unconfirmed, unconfirmed)
        self._scheduler.note_bench("safe", unconfirmed)

    def _announce(self, active: ActiveJob, update: Update) -> None:
        if update.warning:
            _log.warning("job %d: %s", active.id, update.warning)
        if update.state is RunState.PAUSED:
            _log_changes(active.update.unconfirmed, update.unconfirmed)
        self._scheduler.note_progress(active, update)

    def _run(self, active: ActiveJob) -> None:
        _log.info("job %d (%s) starts", active.id, active.kind)
        try:
            with self._store.owning(active.id):
                ending = self._execute(active, self._load(active.id))
        except Exception as error:
            ending = Ending.of_error(error)
            self._store.give_up(active.id, ending)
        self._scheduler.note_end(active.id)
        _log.info("job %d is %s%s", active.id, ending.state, ending.reason and f": {ending.reason}")
        for line in unsafe_lines(ending.unconfirmed):
            _log.error("%s", line)
        if active.kind != "synthesize":
            self._writer.submit(self._write_outputs, active)

    def _execute(self, active: ActiveJob, job: Job) -> Ending:
        scheduler = self._scheduler
        self._store.move(active.id, RunState.RUNNING)
        active.basis = job.basis.name if job.basis else None
        announce = partial(self._announce, active)
        run = partial(execute, self._store, active.id, job, self._bench, active.control, announce)
        if job.kind in NEEDS_NO_BENCH:
            return run()
        before = scheduler.bench, scheduler.unconfirmed
        scheduler.note_bench("in_use")
        ending = run()
        if not ending.touched_bench:
            scheduler.note_bench(*before)
        else:
            scheduler.note_bench(
                "beam_applied" if ending.state is RunState.DONE else "safe", ending.unconfirmed
            )
        if job.kind == "reference" and ending.outcome and ending.state is RunState.DONE:
            try:
                write_reference(job.setup, ending.outcome.calibrations)
            except CalibdError as error:
                _log.error("%s", error)
        return ending

    def _load(self, run: int) -> Job:
        job = self._store.job(run)
        if job.kind not in NEEDS_NO_BENCH and self._store.column(run, "array_key") != self._array_key:
            raise CalibdError("this job is for another array or other instruments than the daemon now has")
        if job.setup.text == self._setup.text and not self._store.info(run).readings:
            # The daemon's own setup can still read a reference that was captured since the submission.
            job = replace(Job.of(job.kind, self._setup, job.options), basis=job.basis)
        if job.kind in NEEDS_A_BASIS and job.basis is None:
            job = job.starting_from(stored_basis(self._store, job.options.basis_run, self._array_key))
        return job

    def _write_outputs(self, active: ActiveJob) -> None:
        try:
            write_calibration(self._store, active.id)
            if active.kind != "apply":  # beams can be set much faster than reports can be drawn
                page = render_apart(report_view(self._store, active.id))
                write_atomically(report_path(self._store, active.id), page)
        except Exception as error:
            _log.error("job %d: %s", active.id, describe(error))


def _log_changes(before: dict[str, str], unconfirmed: dict[str, str]) -> None:
    for line in unsafe_lines({name: why for name, why in unconfirmed.items() if before.get(name) != why}):
        _log.error("%s", line)
    for name in sorted(before.keys() - unconfirmed.keys()):
        _log.info("now confirmed safe: %s", name)
