"""Hold a live beam against drift, with a dither of a code step or so around it."""

from itertools import count

import numpy as np

from calibd.array.controls import Control, Controls, State, States
from calibd.array.units import weight_error
from calibd.calibration.codes.beams import beam_codes, is_same_state
from calibd.calibration.codes.budget import assess, expected_error
from calibd.calibration.codes.choice import Search
from calibd.calibration.codes.correction import still_across_band, worth_a_change
from calibd.calibration.diagnosis.element_health import Health
from calibd.calibration.fitting.drift_estimate import DriftEstimate
from calibd.calibration.measurements import Measurements, Stage
from calibd.calibration.procedures.procedure import Batch, Procedure
from calibd.calibration.results import Calibration, Outcome, Progress
from calibd.calibration.settings import CalibrationSettings, TrackingSettings
from calibd.errors import InputError
from calibd.records import Ints
from calibd.status.findings import ConvergenceCurve, Diagnosis, Tracking

_MOST_ELEMENTS = 1023
_STEPS_OF_A_CONTINUOUS_PART = 64
# After a jump the beam tours its allowed common phases, given here as shares of the limit. Each stop has
# other codes, so the tables' errors average out.
_TOUR = (0.0, -0.75, 0.75, -0.375, 0.375) * 3
_WORTH_A_LOOK = 0.05
# A power reading is linear in the dither only while the beam's own field is this many times stronger.
_BEAM_OVER_DITHER = 2.5
_TABLE_LIMIT_WORTH_A_WARNING = 0.08

_SIGNAL_LOST = Diagnosis(
    code="no_signal",
    severity="error",
    message="The probe no longer follows the dither, so tracking has stopped. Check the probe and the "
    "source.",
)


def track(
    calibrations: tuple[Calibration, ...],
    settings: TrackingSettings,
    calibration_settings: CalibrationSettings,
) -> Procedure:
    """Track the first frequency's beam. Each batch carries the result so far, for a pause or a stop."""
    start = calibrations[0]
    check_tracking(start.array.controls.size, settings)
    if start.array.power_only:
        _check_probe_is_lit(start, settings.dither_steps)
    return _track(calibrations, settings, calibration_settings)


def check_tracking(elements: int, settings: TrackingSettings) -> None:
    """Refuse what cannot work with any calibration."""
    if elements > _MOST_ELEMENTS:
        raise InputError(f"tracking takes arrays of at most {_MOST_ELEMENTS} elements, not {elements}")
    block = _block_size(elements)
    if settings.max_readings is not None and settings.max_readings < block:
        raise InputError(
            f"tracking.max_readings is {settings.max_readings}, but one correction takes {block}"
        )


def _track(
    calibrations: tuple[Calibration, ...],
    settings: TrackingSettings,
    calibration_settings: CalibrationSettings,
) -> Procedure:
    rng, block = np.random.default_rng([settings.seed, 2]), _block_size(calibrations[0].array.controls.size)
    tracker = _Tracker(calibrations, settings, calibration_settings)
    planned = settings.max_readings and settings.max_readings // block * block
    for taken in range(block, planned + 1, block) if planned else count(block, block):
        held = tracker.outcome.applied
        states = dither_around(held.array.controls, tracker.in_use, settings.dither_steps, rng)
        measured = yield Batch(states, Stage.TRACK, planned, held.budget.expected, tracker.outcome)
        if not tracker.update(measured, taken):
            return tracker.outcome.model_copy(update={"diagnoses": (_SIGNAL_LOST,)})
    return tracker.outcome


def dither_around(controls: Controls, state: State, steps: int, rng: np.random.Generator) -> States:
    """One block, in which every control steps up and down by its own row of a Hadamard matrix."""
    block = _block_size(controls.size)
    rows = 1 + rng.permutation(block - 1)[: 2 * controls.size].reshape(2, 1, -1)
    flips = np.bitwise_count(rng.permutation(block)[:, None] & rows) + rng.integers(2, size=rows.shape)
    up_or_down = steps * (1 - 2 * (flips % 2))

    def moved(control: Control, codes: Ints, signs: Ints) -> Ints:
        strides = [
            part.count // _STEPS_OF_A_CONTINUOUS_PART if part.is_continuous else 1 for part in control.parts
        ]
        return control.shifted(codes, signs[:, control.channel_of] * np.array(strides)[control.part_of])

    return States(
        moved(controls.attenuators, state.attenuator_codes, up_or_down[0]),
        moved(controls.shifters, state.phase_codes, up_or_down[1]),
    )


def _block_size(elements: int) -> int:
    return max(32, 1 << (2 * elements).bit_length())


def _check_probe_is_lit(calibration: Calibration, steps: int) -> None:
    """Refuse a beam that gives a power-only probe too little field to see the dither by."""
    controls = calibration.array.controls
    field = calibration.array.model.predict(
        dither_around(controls, calibration.state, steps, np.random.default_rng(0))
    )
    if (
        abs(field.mean()) < _BEAM_OVER_DITHER * field.std()
        or min(part.count for part in controls.attenuators.parts) == 1
    ):
        raise InputError(
            "a power-only probe cannot track this beam: that needs attenuators, and a beam that does not "
            "put the probe near a null. Use a complex probe, or calibrate again from time to time"
        )


class _Tracker:
    """Turns the estimate into codes, and changes them only when that is worth it."""

    def __init__(
        self, calibrations: tuple[Calibration, ...], settings: TrackingSettings, choice: CalibrationSettings
    ) -> None:
        self._start, self._steps, self._choice = calibrations, settings.dither_steps, choice
        self._estimates = [DriftEstimate(each.array) for each in calibrations]
        span_deg = 2 * settings.max_phase_shift_deg
        self._searches = [
            Search(choice.level_search_db, float(np.angle(each.beam_gain, deg=True)), span_deg)
            for each in calibrations
        ]
        first = calibrations[0]
        self._view = first.beam.sidelobe_view(first.array.geometry)
        self._tour: list[float] = []
        self.in_use = first.state
        self._corrections, self._blocks = 0, 0
        self._convergence = ConvergenceCurve()
        self._convergence.add(0, first.budget.expected)
        self.outcome = self._summarise(calibrations, ())

    def update(self, measured: Measurements, taken: int) -> bool:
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
        if estimate.jumped:
            self._tour = list(_TOUR)
        if (
            self._tour
            or self._blocks.bit_count() == 1
            or abs(error / max(held.budget.expected, 1e-9) - 1) > _WORTH_A_LOOK
        ):
            corrected, findings = zip(*map(self._correct, range(len(self._start))), strict=True)
            corrected = still_across_band(corrected, held.state, self._choice)
            self._corrections += not is_same_state(corrected[0].state, held.state)
            self.outcome, error = self._summarise(corrected, findings[0]), corrected[0].budget.expected
        self.in_use = self._next_stop() if self._tour else self.outcome.state
        self._convergence.add(taken, error)
        self.outcome = self.outcome.model_copy(update={"convergence": Progress.along(self._convergence)})
        return True

    def _next_stop(self) -> State:
        best, search = self.outcome.applied, self._searches[0]
        stop_deg = search.phase_deg + self._tour.pop() * search.phase_span_deg / 2
        search = Search(search.level_db, stop_deg, search.phase_span_deg / 4)
        return beam_codes(best.array, best.beam, self._choice, search)

    def _correct(self, index: int) -> tuple[Calibration, tuple[Diagnosis, ...]]:
        held, estimate = self.outcome.calibrations[index], self._estimates[index]
        model = estimate.model()
        health = Health.of(held.array, model, self._choice.dead_below_db)
        live = health.live & self._start[index].array.live
        array = held.array.model_copy(update={"model": model, "live": live})
        state = beam_codes(array, held.beam, self._choice, self._searches[index])
        state = state if worth_a_change(array, held.beam, held.state, state) else held.state
        findings = health.diagnoses(redesigned=False)
        if estimate.table_limit > _TABLE_LIMIT_WORTH_A_WARNING:
            message = (
                "The steps of this dither are known too poorly to see drift below "
                f"{estimate.table_limit:.0%}. Raise tracking.dither_steps, or calibrate with more readings."
            )
            findings.append(Diagnosis(code="small_dither", severity="warning", message=message))
        return assess(array, held.beam, state), tuple(findings)

    def _summarise(self, calibrations: tuple[Calibration, ...], diagnoses: tuple[Diagnosis, ...]) -> Outcome:
        array, state = calibrations[0].array, calibrations[0].state
        dithered = dither_around(array.controls, state, self._steps, np.random.default_rng(0))
        levels = [
            float(np.median(self._view.level_db(array.radiated(waves)))) if self._view else None
            for waves in (array.waves(state), array.waves(dithered))
        ]
        tracking = Tracking(
            corrections=self._corrections,
            drift=weight_error(array.channel_gains[array.live], self._start[0].channel_gains[array.live]),
            sidelobe_db=levels[0],
            dithered_sidelobe_db=levels[1],
        )
        convergence = Progress.along(self._convergence)
        return Outcome(
            calibrations=calibrations, diagnoses=diagnoses, convergence=convergence, tracking=tracking
        )
