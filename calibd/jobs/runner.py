"""Drives any procedure on a bench: replay, read, record, announce, and obey pause, stop and abort."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from calibd.array.controls import States
from calibd.bench.bench import Bench
from calibd.bench.safe_state import RETRY_SAFE_EVERY_S
from calibd.calibration.diagnosis.bench_moved import moved
from calibd.calibration.measurements import Measurements, Stage
from calibd.calibration.procedures.procedure import Batch, Procedure, advance
from calibd.calibration.results import Outcome
from calibd.errors import CalibdError
from calibd.jobs.control import LOOK_EVERY_S, RunControl
from calibd.status.states import RunState
from calibd.status.summary import Announce, Update
from calibd.store.readings import ReadingLog
from calibd.store.store import Store

# Each is read twice. With the block that a crash can lose, a resume costs at most 48 readings.
_RECHECKED_STATES = 16
_WATCH_BEAM_EVERY_S = 1.0


class Replay:
    """Serves each batch from the recorded readings of its stage, whichever states those are of.

    So a run can be finished by a version of calibd that would have chosen other states.
    """

    def __init__(self, log: ReadingLog) -> None:
        self._log = log
        self._unused: dict[Stage, Iterator[Measurements]] = {}

    def take(self, batch: Batch) -> list[Measurements]:
        """Return recorded readings that have not been used yet, up to as many as the batch asks for."""
        unused = self._unused.setdefault(batch.stage, self._log.blocks(batch.stage))
        taken, wanted = [], len(batch.states)
        while wanted and (block := next(unused, None)):
            if len(block) > wanted:
                self._unused[batch.stage] = chain([block.take(slice(wanted, None))], unused)
            taken.append(block.take(slice(wanted)))
            wanted -= len(taken[-1])
        return taken


class Runner:
    """Makes one attempt at one run, on a bench that its owner has lent."""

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
        self._log = store.readings(run, bench.controls[0].size, bench.power_only)
        self._replay = Replay(self._log)
        self._update = Update(run, readings=self._log.count)
        self._interim: Outcome | None = None
        self._rf_to_restore: bool | None = None
        self._source_started = False

    def run(self, procedure: Procedure) -> Outcome:
        """Take the procedure to its end. After a success, the codes are applied and RF is as it was found."""
        step = self._control.compute(partial(advance, procedure, None))
        while isinstance(step, Batch):
            self._interim = step.interim
            if measured := self._measure(step):
                step = self._control.compute(partial(advance, procedure, measured))
            else:
                assert step.interim is not None
                step = step.interim
        if step.succeeded:
            self._leave_applied(step)
        return step

    def _measure(self, batch: Batch) -> Measurements | None:
        """Gather a batch's readings from the record, and then from the bench. None if it is stopped first."""
        self._update = replace(self._update, planned_readings=batch.planned_readings, error=batch.error)
        blocks = self._replay.take(batch)
        if done := sum(map(len, blocks)):
            self._tell(stage="replay")
        while done < len(batch.states):
            self._open()
            self._pause_if_asked()
            if self._is_stopped():
                return None
            blocks.append(self._read(batch, done))
            done += len(blocks[-1])
        return Measurements.join(*blocks)

    def _read(self, batch: Batch, start: int) -> Measurements:
        """Take, store and announce the next few readings."""
        self._control.raise_if_cancelled()
        if not self._source_started:
            self._bench.apply(batch.states.at(start))  # the source must not come on into unknown settings
            self._bench.set_rf(True)
            self._source_started = True
        began_s = time.time()
        readings = self._bench.read_some(batch.states, start)
        block = Measurements.of(
            batch.states.take(slice(start, start + len(readings))),
            readings.real if self._bench.power_only else readings,
            batch.stage,
            np.linspace(began_s, time.time(), len(readings) + 1)[1:],
            batch.position,
        )
        self._log.add(block)
        self._tell(stage=batch.stage.value, readings=self._log.count)
        return block

    def _open(self) -> None:
        if self._bench.is_open:
            return
        attempts = self._store.attempts
        attempts.add(self._run, self._bench.open(), self._bench.rf_found)
        self._rf_to_restore = attempts.rf_first_found(self._run)
        if self._rf_to_restore and (culprit := attempts.left_rf_on_before(self._run)):
            self._warn(
                f"RF was found on, and is left on if this run succeeds. Run {culprit} found it off and was "
                "interrupted, so it may be on only for that reason; `calibd safe` switches it off",
                "rf_left_on",
            )
        recorded = self._log.last(_RECHECKED_STATES)
        if recorded and self._interim is None:  # tracking expects the bench to move
            self._recheck(recorded)

    def _recheck(self, recorded: Measurements) -> None:
        """Read the last recorded states twice more, and refuse to go on if the bench has moved."""
        twice = Batch(States.join(recorded.states, recorded.states), Stage.RECHECK)
        fresh = recorded.readings[:0]
        while len(fresh) < len(twice.states):
            fresh = np.concatenate([fresh, self._read(twice, len(fresh)).readings])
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
        """Wait out a pause. Tracking holds its undithered beam; anything else waits in the safe state."""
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
