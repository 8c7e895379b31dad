"""A run in the calling thread: own the bench, obey signals, then write the outputs."""

from collections.abc import Callable
from contextlib import nullcontext, suppress

from calibd.array.positions import Position
from calibd.bench.bench import Bench
from calibd.bench.owner import BenchOwner
from calibd.errors import CalibdError, InputError
from calibd.jobs.control import RunControl
from calibd.jobs.execution import execute
from calibd.jobs.job import Job
from calibd.jobs.outputs import draw_here, write_outputs
from calibd.signals import Interruption, on_signals, pass_on, stopped_by
from calibd.status.states import RunState, unsafe_lines
from calibd.status.summary import Announce, Summary, Update
from calibd.store.records import Run
from calibd.store.store import Store

NO_WAY_TO_MOVE = "add a [positioner] to the configuration, or give the Lab a `move_probe` function"


class RunError(CalibdError):
    """A run did not end as done."""

    def __init__(self, run: Run) -> None:
        summary = run.summary
        super().__init__(
            "\n".join([f"run {run.id} {summary.state}: {summary.reason}", *unsafe_lines(summary.unconfirmed)])
        )
        self.run = run


def run_in_foreground(
    store: Store,
    job: Job,
    bench: Bench | None,
    progress: Announce | None,
    run: int | None,
    report: bool,
    move_probe: Callable[[Position], None] | None = None,
) -> Run:
    """Carry out a new job, or go on with the recorded `run`. Raises RunError unless it ends as done."""
    signals, cause = _Signals(move_probe), None
    announce = progress or (lambda _: None)
    with on_signals(signals.handle, signals.interrupt):
        with BenchOwner(bench) if bench else nullcontext() as owner:
            signals.owner = owner
            run = store.add(job.record) if run is None else run
            with store.owning(run):
                store.move(run, RunState.RUNNING)
                try:
                    execute(store, run, job, owner, signals.control, announce)
                except InputError:
                    raise
                except BaseException as error:
                    cause = error
        signals.owner, signals.control.is_tracking = None, False
        result = store.run(run)
        if result.summary.state is RunState.ABORTED:
            signals.unheeded = ""
        if report:
            _warn_if_unsafe(result.summary, announce)
        result = write_outputs(store, result, signals.draw_unless_skipped if report else None)
    if result.summary.state is not RunState.ABORTED:
        pass_on(signals.unheeded)  # no error tells the calling program that it was asked to end
    if result.summary.state is not RunState.DONE:
        raise RunError(result) from cause
    if owner and owner.state != "beam_applied":
        late = f"run {run} was {signals.control.cancelled} once it was done; `calibd apply` sets its beam."
        raise CalibdError("\n".join([late, *(unsafe_lines(owner.unconfirmed) or [owner.confirmed])]))
    return result


def make_safe_in_foreground(bench: Bench) -> BenchOwner:
    """Make a bench safe, and return its former owner for the outcome. A signal waits until then."""
    signals: list[str] = []
    if bench.motion:
        bench.motion.distrust()
    with on_signals(signals.append), BenchOwner(bench) as owner:
        owner.make_safe()
    for name in signals:
        pass_on(name)
    return owner


class _Signals:
    """Turns a signal into a stop while the run lasts, and afterwards lets it skip the report."""

    def __init__(self, move_probe: Callable[[Position], None] | None) -> None:
        self.control = RunControl(move_by_hand=self._move_by_hand)
        self.owner: BenchOwner | None = None
        self.unheeded = ""
        """The name of a signal that the run's end does not tell of."""
        self._move_probe = move_probe
        self._is_asking = False
        self._is_drawing = False

    def handle(self, name: str) -> None:
        if name == "SIGINT" and self.control.is_tracking and not self.control.stop:
            self.control.stop = True
            return
        self.unheeded = name
        self.control.cancel(stopped_by(name))
        if owner := self.owner:
            owner.stop()

    def interrupt(self, name: str) -> None:
        if self._is_drawing:
            self._is_drawing, self.unheeded = False, name
            raise Interruption
        if self._is_asking:  # the bench is safe, and a prompt would otherwise wait on
            self._is_asking = False
            self.control.cancel(stopped_by(name))
            self.control.raise_if_cancelled()

    def _move_by_hand(self, position: Position) -> None:
        if self._move_probe is None:
            raise CalibdError(f"the probe must be moved to {position}; {NO_WAY_TO_MOVE}")
        try:
            self._is_asking = True
            self.control.raise_if_cancelled()
            self._move_probe(position)
        except Exception as error:
            self.control.raise_if_cancelled()
            reason = error if isinstance(error, CalibdError) else f"move_probe raised {error!r}"
            raise CalibdError(f"the probe was not moved to {position}: {reason}") from error
        finally:
            self._is_asking = False

    def draw_unless_skipped(self, run: Run) -> str:
        try:
            try:
                self._is_drawing = True
                if not self.unheeded:
                    return draw_here(run)
            finally:
                self._is_drawing = False
        except BaseException:  # a library may have turned the interruption into an error of its own
            if not self.unheeded:
                raise
        raise CalibdError(f"the report was {stopped_by(self.unheeded)}; `calibd report {run.id}` writes it")


def _warn_if_unsafe(summary: Summary, announce: Announce) -> None:
    """Say at once what is not safe: the report takes seconds."""
    for line in unsafe_lines(summary.unconfirmed):
        with suppress(Exception):  # the listener may be what failed the run
            announce(Update(summary.run, summary.state, "report", summary.readings, warning=line))
