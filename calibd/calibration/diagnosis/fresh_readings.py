"""Whether fresh readings are what a calibration predicts of them."""

import numpy as np
from scipy.special import fdtrc

from calibd.array.controls import States
from calibd.array.numbering import name_elements
from calibd.array.units import common_gain, to_db
from calibd.calibration.diagnosis.bench_faults import lagging_readings, repeated_readings
from calibd.calibration.diagnosis.lone_change import lone_change
from calibd.calibration.diagnosis.stale_readings import some_stale
from calibd.calibration.fitting.outliers import changed_stretch
from calibd.calibration.fitting.residuals import (
    FREEDOM_OF_AN_EXPECTED_VARIANCE,
    OUTLIER_SIGMAS,
    information,
    power,
    typical_size,
)
from calibd.calibration.measurements import Measurements
from calibd.calibration.results import Calibration
from calibd.records import Complexes, Ints
from calibd.status.findings import Diagnosis, Verification
from calibd.wording import ghz

# Up to a third of the readings beyond these may be outliers.
_NEVER_TRIMMED = 4
_ODDS_TO_FAIL = 1e-5
# No later reading will tell, so outliers at the end count as a change at these odds: two in a row are enough.
_ODDS_OF_A_LATE_CHANGE = 0.005
# The odds below which an excess is added to the expected error, and the excess that still passes. Without
# tables an excess is likely: it is the parts' ordinary state errors, which nothing has yet measured.
_ODDS_TO_COUNT = 0.005
_WITH_TABLES = (_ODDS_TO_COUNT, 0.03)
_WITHOUT_TABLES = (0.3, 0.2)
# An element is named if its change alone accounts for this share of the excess.
_SHARE_TO_BE_NAMED = 0.7
# A common change of level leaves the beam alone, but half the amplitude means a loose cable or a lost source.
_FADED_GAIN = 0.5
# The energy of that loss, over the noise of one reading, beyond which noise cannot have caused it.
_FADING_OVER_NOISE = 20


def stale_probe(calibration: Calibration, fresh: Measurements, failed: bool) -> Diagnosis | None:
    """Find readings that belong to other states. If the verification `failed`, they may be why."""
    model, readings = calibration.array.model, fresh.readings[:, 0]
    predicted = model.predict(fresh.states)
    predicted = np.abs(predicted) if calibration.array.power_only else predicted
    if not failed:
        return some_stale(readings, predicted, model.noise_variance)
    return (
        repeated_readings(fresh.states, readings)
        or lagging_readings(readings, predicted)
        or some_stale(readings, predicted, model.noise_variance)
    )


def check_calibration(
    calibration: Calibration, states: States, readings: Complexes
) -> tuple[Verification, Diagnosis | None]:
    """Return the figures, and the diagnosis if the calibration fails."""
    model, power_only = calibration.array.model, calibration.array.power_only
    share = information(power_only)
    rows, residuals, freedom, gain = _telling_residuals(readings, model.predict(states), power_only)
    signal = float(np.mean(np.abs(model.response(states)) ** 2 @ np.abs(model.gains) ** 2))
    # A fixed element adds the same to every reading, and its sum with the leakage is known.
    variances = model.contribution_variance(states).mean(axis=0) * ~model.fixed
    expected = model.noise_variance + gain**2 * variances.sum()
    found = power(residuals) * len(residuals) / freedom / share
    # The readings are a finite sample, and so are the elements' errors that they all share.
    spread = 1 / (share * freedom) + np.sum((gain**2 * variances / expected) ** 2)
    odds = fdtrc(2 / spread, FREEDOM_OF_AN_EXPECTED_VARIANCE, found / expected)
    unlearned = calibration.array.controls.has_steps and not model.has_tables
    odds_to_count, tolerated = _WITHOUT_TABLES if unlearned else _WITH_TABLES
    unexplained = np.sqrt(max(found - expected, 0) / signal) / gain if odds < odds_to_count else 0.0
    lone = lone_change(calibration, states.take(rows), residuals / gain, expected / gain**2)
    if lone.odds < _ODDS_TO_COUNT:
        odds, unexplained = min(odds, lone.odds), max(unexplained, lone.error)
    wrong = odds < _ODDS_TO_FAIL and unexplained > max(tolerated, calibration.budget.estimation)
    lost_energy = (1 - gain) ** 2 * signal * share * len(residuals)
    faded = gain < _FADED_GAIN and lost_energy > _FADING_OVER_NOISE * expected
    check = Verification(
        readings=len(states),
        residual=float(np.sqrt(found / signal)),
        expected_residual=float(np.sqrt(expected / signal)),
        level_db=float(20 * np.log10(gain)),
        unexplained_error=float(min(unexplained, 1)),
        passed=not bool(wrong or faded),
    )
    if check["passed"]:
        return check, None
    is_most = gain**2 * lone.explained_variance > _SHARE_TO_BE_NAMED * (found - expected)
    is_lone = lone.odds < _ODDS_TO_FAIL and is_most
    return check, _failure(calibration, check, (lone.index + 1,) if is_lone else ())


def _telling_residuals(
    readings: Complexes, predicted: Complexes, power_only: bool
) -> tuple[Ints, Complexes, int, float]:
    """Return the rows that tell of the array as it is now, their residuals and freedom, and the common gain.

    A wrong weight shows in every reading, so none can hide among the few outliers that are left out. But if
    those gather at the end, the array has just changed, and only the readings since then tell.
    """
    kept = np.arange(len(readings))
    for _ in range((len(readings) - _NEVER_TRIMMED) // 3):
        residuals, _gain = _beyond_common_change(readings[kept], predicted[kept], power_only)
        kept = np.delete(kept, np.argmax(np.abs(residuals)))
    residuals, _gain = _beyond_common_change(readings, predicted, power_only, fitted=kept)
    rms = max(typical_size(residuals, power_only), np.sqrt(power(residuals[kept])))
    wild, rows = np.abs(residuals) > OUTLIER_SIGMAS * rms, np.arange(len(readings))
    inliers, late = rows[~wild], changed_stretch(wild, _ODDS_OF_A_LATE_CHANGE)
    residuals, gain = _beyond_common_change(readings, predicted, power_only, fitted=inliers)
    if late:
        return rows[-late:], residuals[-late:], late, gain
    return inliers, residuals[inliers], len(inliers) - 2, gain


def _beyond_common_change(
    readings: Complexes, predicted: Complexes, power_only: bool, fitted: Ints | slice = slice(None)
) -> tuple[Complexes, float]:
    """The residuals after the best common gain and leakage, neither of which harms a beam, and that gain."""
    if power_only:
        readings, predicted = np.abs(readings), np.abs(predicted)
    else:
        readings, predicted = readings - readings[fitted].mean(), predicted - predicted[fitted].mean()
    gain = common_gain(readings[fitted], predicted[fitted]) if predicted[fitted].any() else 1.0
    return readings - gain * predicted, max(abs(gain), 1e-6)


def _failure(calibration: Calibration, check: Verification, elements: tuple[int, ...]) -> Diagnosis:
    if check["level_db"] < to_db(_FADED_GAIN):
        finding = (
            f"the signal that follows the array is {-check['level_db']:.0f} dB weaker than was calibrated"
        )
        advice = "Check the probe, its cable and the source."
    else:
        finding = (
            f"fresh readings miss the model by {check['residual']:.1%} where "
            f"{check['expected_residual']:.1%} was expected, which means a further "
            f"{check['unexplained_error']:.1%} of weight error"
        )
        advice = "The array has changed, or does not behave as configured."
        if elements:
            advice = (
                f"Nearly all of it is in {name_elements(elements)}, so look at that channel and its cable."
            )
    message = f"Verification failed at {ghz(calibration.array.frequency_hz)}: {finding}. {advice}"
    return Diagnosis(code="verification", severity="error", message=message, elements=elements)
