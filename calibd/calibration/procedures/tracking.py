"""Hold a live beam against drift, with a light dither around it."""

from collections.abc import Sequence
from itertools import count

import numpy as np

from calibd.array.controls import State, States
from calibd.array.units import weight_error
from calibd.calibration.codes.beams import beam_codes, is_same_state
from calibd.calibration.codes.budget import assess, expected_error
from calibd.calibration.codes.choice import Search
from calibd.calibration.codes.correction import still_across_band, worth_a_change
from calibd.calibration.diagnosis.element_health import Health
from calibd.calibration.diagnosis.tracking_faults import SIGNAL_LOST, blind_spots, changed_parts, unseen_drift
from calibd.calibration.fitting.drift_estimate import DriftEstimate
from calibd.calibration.measurements import Measurements, Stage
from calibd.calibration.procedures.procedure import Batch, Procedure
from calibd.calibration.procedures.tracking_dither import (
    block_size,
    chosen_dither,
    describe_dither,
    stepped_dither,
)
from calibd.calibration.results import Calibration, Outcome, Progress
from calibd.calibration.settings import CalibrationSettings, TrackingSettings
from calibd.errors import InputError
from calibd.status.findings import ConvergenceCurve, Diagnosis, Tracking

_MOST_ELEMENTS = 1023
# After a jump that the tables blur, the beam tours its allowed common phases, given here as shares of the
# limit. Each stop has other codes, so the tables' errors average out.
_TOUR = (0.0, -0.75, 0.75, -0.375, 0.375) * 3
_WORTH_A_LOOK = 0.05
_GROWTH_OF_A_JUMP, _TABLE_LIMIT_WORTH_A_TOUR = 1.3, 0.04


def track(
    calibrations: tuple[Calibration, ...],
    settings: TrackingSettings,
    calibration_settings: CalibrationSettings,
    inherited: Sequence[Diagnosis] = (),
) -> Procedure:
    """Track the first frequency's beam. Each batch carries the result so far, for a pause or a stop.

    `inherited` are the warnings about the calibrations that tracking does not look into, and so passes on.
    """
    check_tracking(calibrations[0].array.controls.size, settings)
    return _track(_Tracker(calibrations, settings, calibration_settings, inherited), settings)


def check_tracking(elements: int, settings: TrackingSettings) -> None:
    """Refuse what cannot work with any calibration."""
    if elements > _MOST_ELEMENTS:
        raise InputError(f"tracking takes arrays of at most {_MOST_ELEMENTS} elements, not {elements}")
    block = block_size(elements)
    if settings.max_readings is not None and settings.max_readings < block:
        raise InputError(
            f"tracking.max_readings is {settings.max_readings}, but one correction takes {block}"
        )


def _track(tracker: "_Tracker", settings: TrackingSettings) -> Procedure:
    rng = np.random.default_rng([settings.seed, 2])
    block = block_size(tracker.outcome.applied.array.controls.size)
    planned = settings.max_readings and settings.max_readings // block * block
    for taken in range(block, planned + 1, block) if planned else count(block, block):
        held = tracker.outcome.applied
        states = tracker.dither(held, tracker.in_use, rng)
        measured = yield Batch(states, Stage.TRACK, planned, held.budget.expected, tracker.outcome)
        if not tracker.update(measured, taken, is_last=taken == planned):
            return tracker.outcome.model_copy(update={"diagnoses": (SIGNAL_LOST,)})
    return tracker.outcome


class _Tracker:
    """Turns the estimate into codes, and changes them only when that is worth it."""

    def __init__(
        self,
        calibrations: tuple[Calibration, ...],
        settings: TrackingSettings,
        choice: CalibrationSettings,
        inherited: Sequence[Diagnosis],
    ) -> None:
        self._start = calibrations
        self._steps, self._choice, self._inherited = settings.dither_steps, choice, inherited
        self._estimates = [DriftEstimate(each.array) for each in calibrations]
        span_deg = 2 * settings.max_phase_shift_deg
        self._searches = [
            Search(choice.level_search_db, float(np.angle(each.beam_gain, deg=True)), span_deg)
            for each in calibrations
        ]
        first = calibrations[0]
        self._view = first.beam.sidelobe_view(first.array.geometry)
        self._tour: list[float] = []
        self._changed = np.zeros(first.array.controls.size, bool)
        self.in_use = first.state
        self._corrections, self._blocks = 0, 0
        self._convergence = ConvergenceCurve()
        self._convergence.add(0, first.budget.expected)
        unread = [
            assess(each.array.model_copy(update={"model": estimate.model()}), each.beam, each.state)
            for each, estimate in zip(calibrations, self._estimates, strict=True)
        ]
        self.outcome = self._summarise(tuple(unread))

    def dither(self, held: Calibration, state: State, rng: np.random.Generator) -> States:
        if self._steps is None:
            return chosen_dither(held, state, self._estimates[0].noise_variance, rng)
        return stepped_dither(held.array.controls, state, self._steps, rng)

    def update(self, measured: Measurements, taken: int, *, is_last: bool) -> bool:
        """Take in one block. Returns False if the readings no longer show the array."""
        for estimate, column in zip(self._estimates, measured.readings.T, strict=True):
            estimate.update(measured.states, column)
        estimate, held = self._estimates[0], self.outcome.applied
        if estimate.signal_lost:
            return False
        error = expected_error(
            held.array.model_copy(update={"model": estimate.model()}), held.beam, held.state
        )
        self._blocks += 1
        growth = error / max(held.budget.expected, 1e-9)
        if growth > _GROWTH_OF_A_JUMP and estimate.table_limit > _TABLE_LIMIT_WORTH_A_TOUR:
            self._tour = list(_TOUR)
        is_news = bool((estimate.tables.changed & ~self._changed).any())
        self._changed |= estimate.tables.changed
        if (
            is_last
            or is_news
            or self._tour
            or self._blocks.bit_count() == 1
            or abs(growth - 1) > _WORTH_A_LOOK
        ):
            corrected = tuple(map(self._correct, range(len(self._start))))
            corrected = still_across_band(corrected, held.state, self._choice)
            self._corrections += not is_same_state(corrected[0].state, held.state)
            self.outcome, error = self._summarise(corrected), corrected[0].budget.expected
        self.in_use = self._next_stop() if self._tour else self.outcome.state
        self._convergence.add(taken, error)
        self.outcome = self.outcome.model_copy(update={"convergence": Progress.along(self._convergence)})
        return True

    def _next_stop(self) -> State:
        best, search = self.outcome.applied, self._searches[0]
        stop_deg = search.phase_deg + self._tour.pop() * search.phase_span_deg / 2
        search = Search(search.level_db, stop_deg, search.phase_span_deg / 4)
        return beam_codes(best.array, best.beam, self._choice, search)

    def _correct(self, index: int) -> Calibration:
        held, estimate = self.outcome.calibrations[index], self._estimates[index]
        model = estimate.model()
        health = Health.of(held.array, model, self._choice.dead_below_db)
        live = health.live & self._start[index].array.live
        array = held.array.model_copy(update={"model": model, "live": live})
        state = beam_codes(array, held.beam, self._choice, self._searches[index])
        state = state if worth_a_change(array, held.beam, held.state, state) else held.state
        return assess(array, held.beam, state)

    def _summarise(self, calibrations: tuple[Calibration, ...]) -> Outcome:
        held, start = calibrations[0], self._start[0]
        array, unseen = held.array, unseen_drift(held)
        dithered = self.dither(held, held.state, np.random.default_rng(0))
        tracking = Tracking(
            corrections=self._corrections,
            drift=weight_error(array.channel_gains[array.live], start.channel_gains[array.live]),
            unseen_drift=unseen,
            dither=describe_dither(array.controls, held.state, dithered),
            sidelobe_db=self._sidelobe_db(held, held.state),
            dithered_sidelobe_db=self._sidelobe_db(held, dithered),
        )
        found = Health.of(array, array.model, self._choice.dead_below_db).diagnoses(redesigned=False)
        found += blind_spots(held, self._blocks, self._steps)
        found += changed_parts(self._changed)
        own = {each.code for each in found}
        found += {each.code: each for each in self._inherited if each.code not in own}.values()
        convergence = Progress.along(self._convergence)
        return Outcome(calibrations=calibrations, diagnoses=found, convergence=convergence, tracking=tracking)

    def _sidelobe_db(self, held: Calibration, states: State | States) -> float | None:
        weights = held.array.radiated(held.array.waves(states))
        return float(np.median(self._view.level_db(weights))) if self._view else None
