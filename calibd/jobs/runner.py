"""Drives any procedure on a bench: replay, read, record, announce, and obey pause, stop and abort."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from calibd.array.controls import States
from calibd.bench.bench import Bench
from calibd.bench.safe_state import RETRY_SAFE_EVERY_S
from calibd.calibration.diagnosis.bench_moved import moved
from calibd.calibration.procedures.procedure import Batch, Procedure
from calibd.calibration.results import Outcome
from calibd.errors import CalibdError
from calibd.jobs.control import LOOK_EVERY_S, RunControl
from calibd.jobs.replay import Replay
from calibd.records import Complexes
from calibd.status.states import RunState
from calibd.store.readings import RECHECK, Block, ReadingLog
from calibd.store.store import Store

# Each is read twice. With the block that a crash can lose, a resume costs at most 48 readings.
_RECHECKED_STATES = 16
_WATCH_BEAM_EVERY_S = 1.0


@dataclass(frozen=True)
class Update:
    """How far a run has come."""

    run: int
    state: RunState = RunState.RUNNING
    stage: str = "preparing"
    readings: int = 0
    """All of them are in the store by now."""
    planned_readings: int | None = None
    error: float | None = None
    """The relative rms weight error expected from the readings so far."""
    note: str = ""
    """The progress of a synthesis."""
    warning: str = ""
    """Told once. One that comes before the first reading is in the result too, as a diagnosis."""
    unconfirmed: dict[str, str] = field(default_factory=dict)
    """During a pause, the instruments that could not be confirmed safe, and why."""


Announce = Callable[[Update], None]


class Runner:
    """For one attempt at one run. Its caller makes the bench safe if anything is raised, and closes it."""

    def __init__(
        self,
        store: Store,
        run: int,
        bench: Bench,
        control: RunControl,
        announce: Announce,
        warn: Callable[[str, str], None],
    ) -> None:
        self._store = store
        self._run = run
        self._bench = bench
        self._control = control
        self._announce = announce
        self._warn = warn
        self._log = ReadingLog(store.database, run, bench.controls[0].size, bench.power_only)
        self._replay = Replay(self._log, remember=_RECHECKED_STATES)
        self._update = Update(run, readings=self._log.count)
        self._interim: Outcome | None = None
        self._rf_to_restore: bool | None = None
        self._source_started = False
        self.has_opened_bench = False

    def drive(self, procedure: Procedure) -> Outcome:
        """After a success, the codes are applied and RF is as it was found."""
        step = self._advance(procedure, None)
        while isinstance(step, Batch):
            self._interim = step.interim
            readings = self._readings_for(step)
            if readings is None:
                assert step.interim is not None
                step = step.interim
            else:
                step = self._advance(procedure, readings)
        self._replay.check_exhausted()
        if step.succeeded:
            self._leave_applied(step)
        return step

    def _advance(self, procedure: Procedure, readings: Complexes | None) -> Batch | Outcome:
        def send() -> Batch | Outcome:
            try:
                return next(procedure) if readings is None else procedure.send(readings)
            except StopIteration as end:
                outcome: Outcome = end.value
                return outcome

        return self._control.compute(send)

    def _readings_for(self, batch: Batch) -> Complexes | None:
        """None if the run is stopped first."""
        shape = len(batch.states), len(self._bench.controls)
        readings = np.empty(shape, float if self._bench.power_only else complex)
        self._update = replace(self._update, planned_readings=batch.planned_readings, error=batch.error)
        done = self._replay.fill(batch.states, readings)
        if done:
            self._tell(stage="replay")
        while done < len(readings):
            self._open()
            self._pause_if_asked()
            if self._is_stopped():
                return None
            new = self._read(batch.stage, batch.states, done)
            readings[done : done + len(new)] = new
            done += len(new)
        return readings

    def _read(self, stage: str, states: States, start: int) -> Complexes:
        """Take, store and announce the next few readings."""
        self._control.raise_if_cancelled()
        if not self._source_started:
            self._bench.apply(states.at(start))  # the source must not come on into unknown settings
            self._bench.set_rf(True)
            self._source_started = True
        readings = self._bench.read_some(states, start)
        if self._bench.power_only:
            readings = readings.real
        self._log.add(Block(stage, states.take(slice(start, start + len(readings))), readings))
        self._tell(stage=stage, readings=self._log.count)
        return readings

    def _open(self) -> None:
        if self.has_opened_bench:
            return
        self.has_opened_bench = True
        identities = self._bench.open()
        self._rf_to_restore = self._store.add_attempt(self._run, identities, self._bench.rf_found)
        if self._rf_to_restore and (culprit := self._store.left_rf_on_before(self._run)):
            self._warn(
                f"RF was found on, and is left on if this run succeeds. Run {culprit} found it off and was "
                "interrupted, so it may be on only for that reason; `calibd safe` switches it off",
                "rf_left_on",
            )
        recorded = self._replay.recent()
        if recorded and self._interim is None:  # tracking expects the bench to move
            self._recheck(recorded)

    def _recheck(self, recorded: Block) -> None:
        twice = States.join(recorded.states, recorded.states)
        fresh = recorded.readings[:0]
        while len(fresh) < len(twice):
            fresh = np.concatenate([fresh, self._read(RECHECK, twice, len(fresh))])
        if diagnosis := moved(recorded.readings, *np.split(fresh, 2)):
            raise CalibdError(diagnosis.message)

    def _leave_applied(self, outcome: Outcome) -> None:
        self._open()
        self._pause_if_asked()
        self._control.raise_if_cancelled()
        found_off = self._rf_to_restore is False
        if found_off or (self._rf_to_restore is None and self._source_started):
            self._bench.set_rf(False)
        self._bench.apply(outcome.state)
        if self._rf_to_restore:
            self._bench.set_rf(True)

    def _is_stopped(self) -> bool:
        return self._control.stop and self._interim is not None

    def _pause_if_asked(self) -> None:
        """Tracking holds its undithered beam. Anything else waits in the safe state."""
        if not self._control.pause or self._is_stopped():
            return
        if self._interim is not None:
            self._bench.apply(self._interim.state)
            self._move(RunState.PAUSED, {})
            self._wait_out_pause(self._watch_beam, _WATCH_BEAM_EVERY_S)
        else:
            self._source_started = False
            self._move(RunState.PAUSED, self._bench.make_safe())
            self._wait_out_pause(self._retry_safe, RETRY_SAFE_EVERY_S)
        self._move(RunState.RUNNING, {})

    def _wait_out_pause(self, look_after_bench: Callable[[], None], every_s: float) -> None:
        due_s = time.monotonic() + every_s
        while self._control.pause and not self._is_stopped():
            self._control.raise_if_cancelled()
            if time.monotonic() >= due_s:
                look_after_bench()
                due_s = time.monotonic() + every_s
            time.sleep(LOOK_EVERY_S)

    def _watch_beam(self) -> None:
        if self._bench.keep_applied():
            warning = "an instrument had a fault or lost its settings in the pause; the beam is set again"
            self._announce(replace(self._update, warning=warning))

    def _retry_safe(self) -> None:
        if self._bench.may_yet_be_safe:
            self._update = replace(self._update, unconfirmed=self._bench.retry_safe())
            self._announce(self._update)

    def _move(self, state: RunState, unconfirmed: dict[str, str]) -> None:
        self._store.move(self._run, state)
        self._update = replace(self._update, state=state, unconfirmed=unconfirmed)
        self._announce(self._update)

    def _tell(self, stage: str, readings: int | None = None) -> None:
        self._update = replace(self._update, stage=stage, readings=readings or self._update.readings)
        self._announce(self._update)
