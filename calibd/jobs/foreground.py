"""A run in the calling thread: own the bench, obey signals, then write the outputs."""

import signal
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

from calibd.bench.bench import Bench
from calibd.calibration.results import Calibration, Outcome
from calibd.errors import CalibdError, InputError, describe
from calibd.jobs.control import RunControl
from calibd.jobs.execution import execute
from calibd.jobs.job import Job, owning_bench
from calibd.jobs.outputs import write_calibration, write_report
from calibd.jobs.runner import Announce, Update
from calibd.report.view import Truth
from calibd.signals import Interruption, on_signals, stopped_by
from calibd.status.states import NEEDS_NO_BENCH, RunState, unsafe_lines
from calibd.status.summary import Summary
from calibd.store.store import Store

_Writers = dict[str, Callable[[Store, int], Path | None]]


@dataclass(frozen=True)
class Run:
    """A run that has ended."""

    summary: Summary
    outcome: Outcome | None
    truth: Truth | None
    """What the array really did, if it was simulated."""
    calibration_file: Path | None = None
    report: Path | None = None
    unwritten: tuple[str, ...] = ()
    """Why either file is missing. The store still holds the result."""

    @property
    def id(self) -> int:
        return self.summary.run

    @property
    def calibrations(self) -> tuple[Calibration, ...]:
        """One for each frequency."""
        return self.outcome.calibrations if self.outcome else ()


class RunError(CalibdError):
    """A run did not end as done."""

    def __init__(self, run: Run) -> None:
        summary = run.summary
        super().__init__(
            "\n".join([f"run {run.id} {summary.state}: {summary.reason}", *unsafe_lines(summary.unconfirmed)])
        )
        self.run = run


def perform(
    store: Store,
    job: Job,
    bench: Bench,
    progress: Announce | None,
    *,
    run: int | None = None,
    report: bool = True,
) -> Run:
    """Carry out a new job, or go on with the recorded `run`. Raises RunError unless it ends as done."""
    signals = _Signals(job)
    announce = progress or (lambda _: None)
    with on_signals(signals.handle):
        with ExitStack() as held:
            if job.kind not in NEEDS_NO_BENCH:
                held.enter_context(owning_bench(bench))
            run = store.add(job, job.setup.identity.key) if run is None else run
            held.enter_context(store.owning(run))
            store.move(run, RunState.RUNNING)
            ending = execute(store, run, job, bench, signals.control, announce)
        if isinstance(ending.error, InputError) and not ending.touched_bench:
            raise ending.error
        summary = Summary.of_run(store.info(run), ending.outcome)
        writers: _Writers = {"calibration_file": write_calibration}
        if report:
            writers["report"] = signals.write_report_unless_skipped
            _warn_if_unsafe(summary, announce)
        result = _with_files(Run(summary, ending.outcome, ending.truth), store, writers)
    if ending.state is not RunState.DONE:
        raise RunError(result) from ending.error
    if signals.skipped_by:  # no error will tell the calling program that it was asked to end
        signal.raise_signal(signal.Signals[signals.skipped_by])
    return result


class _Signals:
    """A signal steers the run while it lasts, and afterwards skips the report."""

    def __init__(self, job: Job) -> None:
        self.control = RunControl()
        self.skipped_by = ""
        self._is_tracking = job.kind == "track"
        self._is_drawing = False

    def handle(self, name: str) -> None:
        if self._is_drawing:
            self._is_drawing, self.skipped_by = False, name
            raise Interruption
        if name == "SIGINT" and self._is_tracking and not self.control.stop:
            self.control.stop = True
        else:
            self.control.cancel(stopped_by(name))

    def write_report_unless_skipped(self, store: Store, run: int) -> Path:
        try:
            try:
                self._is_drawing = True
                return write_report(store, run)
            finally:
                self._is_drawing = False
        except BaseException:  # a library may have turned the interruption into an error of its own
            if not self.skipped_by:
                raise
        raise CalibdError(f"the report was {stopped_by(self.skipped_by)}; `calibd report {run}` writes it")


def _warn_if_unsafe(summary: Summary, announce: Announce) -> None:
    """The report takes seconds, and this cannot wait."""
    for line in unsafe_lines(summary.unconfirmed):
        with suppress(Exception):  # the listener may be what failed the run
            announce(Update(summary.run, summary.state, "report", summary.readings, warning=line))


def _with_files(run: Run, store: Store, writers: _Writers) -> Run:
    paths: dict[str, Path | None] = {}
    unwritten = []
    for name, write in writers.items():
        try:
            paths[name] = write(store, run.id)
        except Exception as error:  # the result must still reach the user
            unwritten.append(describe(error))
    return Run(run.summary, run.outcome, run.truth, **paths, unwritten=tuple(unwritten))
