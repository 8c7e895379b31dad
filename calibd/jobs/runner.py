"""Drives any procedure on a bench: replay, read, record, announce, and obey pause, stop and abort."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from calibd.array.controls import States
from calibd.array.positions import Position
from calibd.bench.bench import Bench
from calibd.bench.safe_state import RETRY_SAFE_EVERY_S
from calibd.calibration.diagnosis.bench_moved import moved
from calibd.calibration.glimpse import Glimpse
from calibd.calibration.measurements import HOME, Measurements, Stage
from calibd.calibration.procedures.procedure import Batch, Procedure, advance
from calibd.calibration.results import Outcome
from calibd.errors import CalibdError
from calibd.jobs.control import LOOK_EVERY_S, RunControl
from calibd.jobs.replay import Replay
from calibd.status.findings import PROBE_AWAY
from calibd.status.states import RunState, unsafe_lines
from calibd.status.summary import Announce, Awaiting, Update
from calibd.store.database import StoreError
from calibd.store.store import Store

# Each is read twice. With the block that a crash can lose, a resume costs at most 48 readings.
_RECHECKED_STATES = 16
_WATCH_BEAM_EVERY_S = 1.0
_LEFT_AWAY_FROM_HOME = (
    "The last survey ended before the probe was back at home, or had another home. This result is right only "
    "if the probe has been put back since."
)


class Runner:
    """Makes one attempt at one run, on a bench that its owner has lent."""

    def __init__(
        self,
        store: Store,
        run: int,
        bench: Bench,
        positions: Sequence[Position],
        control: RunControl,
        announce: Announce,
        warn: Callable[[str, str], None],
    ) -> None:
        """`positions` are those of the configuration's survey, if it has one."""
        self._positions = positions
        self._store = store
        self._run = run
        self._bench = bench
        self._control = control
        self._announce = announce
        self._warn = warn
        self._log = store.readings(run, bench.controls[0].size, bench.power_only)
        self._replay = Replay(self._log, positions)
        self._at: int | None = HOME if self._log.probe_is_home() else None
        """The index of the position at which the probe is known to stand."""
        self._update = Update(run, readings=self._log.count)
        self._interim: Outcome | None = None
        self._rf_to_restore: bool | None = None
        self._source_started = False
        self._faults_recorded = bench.faults

    def run(self, procedure: Procedure) -> Outcome:
        """Take the procedure to its end. After a success, the codes are applied and RF is as it was found."""
        if self._log.took_home_on_trust():  # an earlier attempt's warnings are not recorded
            self._warn(_LEFT_AWAY_FROM_HOME, PROBE_AWAY)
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

    def record_faults(self) -> None:
        """Add the bench's new faults to the run's count, unless the store cannot be written."""
        if new := self._bench.faults - self._faults_recorded:
            with suppress(StoreError):
                self._store.attempts.count_faults(self._run, new)
                self._faults_recorded += new

    def _measure(self, batch: Batch) -> Measurements | None:
        """Gather a batch's readings from the record, and then from the bench. None if it is stopped first."""
        self._update = replace(
            self._update,
            planned_readings=batch.planned_readings,
            error=batch.error,
            position=batch.position + 1,
            glimpse=batch.glimpse or Glimpse.of(batch.interim),
        )
        blocks = self._replay.take(batch)
        if done := sum(map(len, blocks)):
            self._tell(stage="replay")
        while done < len(batch.states):
            self._open()
            self._pause_if_asked()
            self._place(batch.position)
            self._pause_if_asked()  # one that came while the probe moved must keep RF off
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
            self._control.is_tracking = self._interim is not None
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
        self.record_faults()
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
        recorded = self._log.last(_RECHECKED_STATES, HOME)
        if recorded and self._interim is None:  # tracking expects the bench to move
            self._at = HOME  # or else the readings will show it
            self._recheck(recorded, HOME)

    def _recheck(self, recorded: Measurements, position: int) -> None:
        """Read the last recorded states twice more, and refuse to go on if the bench has moved."""
        twice = Batch(States.join(recorded.states, recorded.states), Stage.RECHECK, position=position)
        fresh = recorded.readings[:0]
        while len(fresh) < len(twice.states):
            fresh = np.concatenate([fresh, self._read(twice, len(fresh)).readings])
        if diagnosis := moved(recorded.readings, *np.split(fresh, 2)):
            raise CalibdError(diagnosis.message)

    def _place(self, index: int) -> None:
        """Bring the probe to a position, in the safe state, unless it is known to be there."""
        if index == self._at:
            return
        self._control.raise_if_cancelled()
        self._at = None
        position = self._positions[index] if self._positions else None
        self._log.add_placing(index, position)
        if position is None:
            self._warn(_LEFT_AWAY_FROM_HOME, PROBE_AWAY)
        elif self._bench.motion:
            self._make_safe_for_a_move()
            self._tell(stage=f"moving to {position}")
            self._bench.move(position)
        else:
            self._wait_for_hand(position)
        self._at = index

    def _wait_for_hand(self, position: Position) -> None:
        """Wait, paused and safe, until someone says that the probe is in place."""
        control, number = self._control, position.number
        verb = "Move the probe" if position.angle_deg is None else "Turn the array"
        ending = ". This is home, where it then stays." if number == 1 else "."
        control.placed = None
        self._update = replace(
            self._update, awaiting=Awaiting(position=number, request=f"{verb} to {position}{ending}")
        )
        self._move(RunState.PAUSED, self._make_safe_for_a_move())
        if control.move_by_hand:
            control.move_by_hand(position)
        else:
            self._wait_while(lambda: control.placed != number, self._retry_safe, RETRY_SAFE_EVERY_S)
        self._update = replace(self._update, awaiting=None)
        self._move(RunState.RUNNING, {})

    def _make_safe(self) -> dict[str, str]:
        self._source_started = False
        return self._bench.make_safe()

    def _make_safe_for_a_move(self) -> dict[str, str]:
        """Make the bench safe, and say aloud what is not confirmed: someone may now go near the array."""
        unconfirmed = self._make_safe()
        for line in unsafe_lines(unconfirmed):
            self._announce(replace(self._update, warning=line))
        return unconfirmed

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
        if not self._is_paused():
            return
        if self._interim is not None:
            self._bench.apply(self._interim.state)
            self._move(RunState.PAUSED, {})
            self._wait_while(self._is_paused, self._watch_beam, _WATCH_BEAM_EVERY_S)
        else:
            self._move(RunState.PAUSED, self._make_safe())
            self._wait_while(self._is_paused, self._retry_safe, RETRY_SAFE_EVERY_S)
        self._move(RunState.RUNNING, {})
        # People pause a run to touch the bench, so it is checked as on a resume.
        at = self._at if self._interim is None else None
        if at is not None and (recorded := self._log.last(_RECHECKED_STATES, at)):
            self._recheck(recorded, at)

    def _is_paused(self) -> bool:
        return self._control.pause and not self._is_stopped()

    def _wait_while(
        self, waiting: Callable[[], bool], look_after_bench: Callable[[], None], every_s: float
    ) -> None:
        due_s = time.monotonic() + every_s
        while waiting():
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
        if self._bench.safe_state.is_worth_retrying:
            self._update = replace(self._update, unconfirmed=self._bench.safe_state.retry())
            self._announce(self._update)

    def _move(self, state: RunState, unconfirmed: dict[str, str]) -> None:
        self._store.move(self._run, state)
        self._update = replace(self._update, state=state, unconfirmed=unconfirmed)
        self._announce(self._update)

    def _tell(self, stage: str, readings: int | None = None) -> None:
        self._update = replace(self._update, stage=stage, readings=readings or self._update.readings)
        self._announce(self._update)
