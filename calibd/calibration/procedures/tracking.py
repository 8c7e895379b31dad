"""Hold a live beam against drift, with a dither of a code step or so around it."""

from itertools import count

import numpy as np

from calibd.array.controls import Control, Controls, State, States
from calibd.array.units import common_gain, weight_error
from calibd.calibration.codes.beams import beam_codes
from calibd.calibration.codes.budget import assess, expected_error
from calibd.calibration.codes.choice import Search
from calibd.calibration.diagnosis.element_health import Health
from calibd.calibration.fitting.drift_estimate import DriftEstimate
from calibd.calibration.procedures.procedure import Batch, Procedure
from calibd.calibration.results import Calibration, Diagnosis, Outcome, Progress, TrackingSummary
from calibd.calibration.settings import CalibrationSettings, TrackingSettings
from calibd.errors import InputError
from calibd.records import Complexes, Ints

STAGE = "track"
_MOST_ELEMENTS = 1023
_STEPS_OF_A_CONTINUOUS_PART = 64
# After a jump the beam tours its allowed common phases, given here as shares of the limit. Each stop has
# other codes, so the tables' errors average out.
_TOUR = (0.0, -0.75, 0.75, -0.375, 0.375) * 3
_WORTH_A_LOOK = 0.05
_WORTH_A_CHANGE = 0.03
_MOST_POINTS = 256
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
    check_tracking(start.band.controls.size, settings)
    if start.power_only:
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
    rng, block = np.random.default_rng([settings.seed, 2]), _block_size(calibrations[0].band.controls.size)
    tracker = _Tracker(calibrations, settings, calibration_settings)
    planned = settings.max_readings and settings.max_readings // block * block
    for taken in range(block, planned + 1, block) if planned else count(block, block):
        beam = tracker.outcome.calibrations[0]
        states = dither_around(beam.band.controls, tracker.in_use, settings.dither_steps, rng)
        readings = yield Batch(states, STAGE, planned, beam.budget.expected, tracker.outcome)
        if not tracker.update(states, readings, taken):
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
    """A power reading is linear in a small dither only while the beam itself gives the probe more."""
    controls = calibration.band.controls
    field = calibration.model.predict(
        dither_around(controls, calibration.state, steps, np.random.default_rng(0))
    )
    if abs(field.mean()) < 2.5 * field.std() or min(part.count for part in controls.attenuators.parts) == 1:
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
        self._estimates = [DriftEstimate(each.model, each.live, each.power_only) for each in calibrations]
        self._searches = [
            Search(choice.level_search_db, _common_phase_deg(each), 2 * settings.max_phase_shift_deg)
            for each in calibrations
        ]
        self._view = calibrations[0].band.sidelobe_view()
        self._tour: list[float] = []
        self.in_use = calibrations[0].state
        self._corrections, self._blocks, self._stride = 0, 0, 1
        self._convergence = [Progress(readings=0, error=calibrations[0].budget.expected)]
        self.outcome = self._summarise(calibrations, ())

    def update(self, states: States, readings: Complexes, taken: int) -> bool:
        """False if the readings no longer show the array."""
        for estimate, column in zip(self._estimates, readings.T, strict=True):
            estimate.update(states, column)
        if self._estimates[0].signal_lost:
            return False
        held = self.outcome.calibrations
        model = self._estimates[0].model()
        error = expected_error(held[0].band, model, held[0].live, held[0].state)
        self._blocks += 1
        if self._estimates[0].jumped:
            self._tour = list(_TOUR)
        if (
            self._tour
            or self._blocks.bit_count() == 1
            or abs(error / max(held[0].budget.expected, 1e-9) - 1) > _WORTH_A_LOOK
        ):
            corrected, findings = zip(*(self._correct(index) for index in range(len(held))), strict=True)
            self._corrections += corrected[0].state is not held[0].state
            self.outcome, error = self._summarise(corrected, findings[0]), corrected[0].budget.expected
        self.in_use = self._next_stop() if self._tour else self.outcome.state
        if self._blocks % self._stride == 0:
            self._convergence.append(Progress(readings=taken, error=error))
            if len(self._convergence) > _MOST_POINTS:
                self._convergence, self._stride = self._convergence[::2], 2 * self._stride
            self.outcome = self.outcome.model_copy(update={"convergence": tuple(self._convergence)})
        return True

    def _next_stop(self) -> State:
        best, search = self.outcome.calibrations[0], self._searches[0]
        stop_deg = search.phase_deg + self._tour.pop() * search.phase_span_deg / 2
        search = Search(search.level_db, stop_deg, search.phase_span_deg / 4)
        return beam_codes(best.band, best.model, best.live, self._choice, search)

    def _correct(self, index: int) -> tuple[Calibration, tuple[Diagnosis, ...]]:
        held, estimate = self.outcome.calibrations[index], self._estimates[index]
        band, model = held.band, estimate.model()
        health = Health.of(band, model, self._choice.dead_below_db)
        live = health.live & self._start[index].live
        state = beam_codes(band, model, live, self._choice, self._searches[index])
        errors = [expected_error(band, model, live, each) for each in (state, held.state)]
        state = state if errors[0] < (1 - _WORTH_A_CHANGE) * errors[1] else held.state
        findings = health.diagnoses(redesigned=False)
        if estimate.table_limit > _TABLE_LIMIT_WORTH_A_WARNING:
            message = (
                "The steps of this dither are known too poorly to see drift below "
                f"{estimate.table_limit:.0%}. Raise tracking.dither_steps, or calibrate with more readings."
            )
            findings.append(Diagnosis(code="small_dither", severity="warning", message=message))
        return assess(band, model, held.power_only, live, state), tuple(findings)

    def _summarise(self, calibrations: tuple[Calibration, ...], diagnoses: tuple[Diagnosis, ...]) -> Outcome:
        beam, live = calibrations[0], calibrations[0].live
        dithered = dither_around(beam.band.controls, beam.state, self._steps, np.random.default_rng(0))
        levels = [
            self._view and float(np.median(self._view.level_db(beam.band.radiated(waves))))
            for waves in (beam.waves(), beam.channel_gains * beam.model.response(dithered))
        ]
        summary = TrackingSummary(
            corrections=self._corrections,
            drift=weight_error(beam.channel_gains[live], self._start[0].channel_gains[live]),
            sidelobe_db=levels[0],
            dithered_sidelobe_db=levels[1],
        )
        convergence = tuple(self._convergence)
        return Outcome(
            calibrations=calibrations, diagnoses=diagnoses, convergence=convergence, tracking=summary
        )


def _common_phase_deg(calibration: Calibration) -> float:
    return float(
        np.angle(common_gain(calibration.waves(), calibration.band.target_waves(calibration.live)), deg=True)
    )
