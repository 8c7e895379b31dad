"""A run in the calling thread: own the bench, obey signals, then write the outputs."""

from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from calibd.bench.bench import Bench
from calibd.calibration.results import Calibration, Outcome
from calibd.errors import CalibdError, InputError
from calibd.report.view import Truth
from calibd.runs.ending import Ending, describe_bug
from calibd.runs.execution import execute
from calibd.runs.job import Job, array_key, owning_bench
from calibd.runs.outputs import write_calibration, write_report
from calibd.runs.runner import Announce
from calibd.runs.states import NEEDS_NO_BENCH, RunState, unsafe_lines
from calibd.runs.steering import Steering, on_signals
from calibd.runs.store import Store
from calibd.runs.summary import Summary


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
    steering = Steering()

    def on_signal(name: str) -> None:
        if name == "SIGINT" and job.kind == "track" and not steering.stop:
            steering.stop = True
        else:
            steering.cancel("stopped by Ctrl-C" if name == "SIGINT" else f"stopped by {name}")

    with ExitStack() as held:
        if job.kind not in NEEDS_NO_BENCH:
            held.enter_context(owning_bench(bench))
        held.enter_context(on_signals(on_signal))
        run = store.add(job, array_key(job.setup, bench)) if run is None else run
        held.enter_context(store.owning(run))
        store.move(run, RunState.RUNNING)
        ending = execute(store, run, job, bench, steering, progress or (lambda _: None))
    if isinstance(ending.error, InputError) and not ending.touched_bench:
        raise ending.error
    result = _conclude(store, run, ending, report)
    if ending.state is not RunState.DONE:
        raise RunError(result) from ending.error
    return result


def _conclude(store: Store, run: int, ending: Ending, report: bool) -> Run:
    paths: dict[str, Path | None] = {}
    unwritten = []
    writers = {"calibration_file": write_calibration} | ({"report": write_report} if report else {})
    for name, write in writers.items():
        try:
            paths[name] = write(store, run)
        except Exception as error:  # the result must still reach the user
            unwritten.append(str(error) if isinstance(error, CalibdError) else describe_bug(error))
    summary = Summary.of_run(store.info(run), ending.outcome)
    return Run(summary, ending.outcome, ending.truth, **paths, unwritten=tuple(unwritten))
