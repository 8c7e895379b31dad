"""Fresh readings at the chosen codes, set against what the model predicted of them."""

import numpy as np
from scipy.special import fdtrc

from calibd.array.controls import States
from calibd.array.units import common_gain
from calibd.calibration.codes.budget import with_added_error
from calibd.calibration.diagnosis.bench_faults import repeated_readings
from calibd.calibration.dither import codes_for_turns
from calibd.calibration.fitting.residuals import OUTLIER_SIGMAS, information, power
from calibd.calibration.procedures.procedure import Batch, Procedure
from calibd.calibration.results import Calibration, Diagnosis, Outcome, Verification
from calibd.errors import InputError
from calibd.records import Complexes, Ints

STAGE = "verify"
FEWEST_READINGS = 8
_ODDS_TO_FAIL = 1e-5
# The odds below which an excess is added to the expected error, and the excess that still passes. Without
# tables an excess is likely: it is the parts' ordinary state errors, which nothing has yet measured.
_WITH_TABLES = (0.005, 0.03)
_WITHOUT_TABLES = (0.3, 0.2)


def verify(calibrations: tuple[Calibration, ...], readings: int = 48, seed: int = 0) -> Procedure:
    """Check stored calibrations, one for each frequency, against the array as it is now."""
    if readings < FEWEST_READINGS:
        raise InputError(f"a verification needs at least {FEWEST_READINGS} readings, not {readings}")
    return _verify(
        calibrations, verification_states(calibrations, readings, np.random.default_rng([seed, 1]))
    )


def _verify(calibrations: tuple[Calibration, ...], states: States) -> Procedure:
    readings = yield Batch(states, STAGE, len(states), calibrations[0].budget.expected)
    return verified(calibrations, states, readings)


def verification_states(
    calibrations: tuple[Calibration, ...], count: int, rng: np.random.Generator
) -> States:
    """Each frequency's codes in turn: as chosen, then with half the elements turned by 180 degrees.

    The chosen state alone would check one sum, in which errors can cancel.
    """
    batches = []
    for calibration, rows in zip(
        calibrations, np.array_split(np.arange(count), len(calibrations)), strict=True
    ):
        state, shifters = calibration.state, calibration.band.controls.shifters
        opposite = codes_for_turns(shifters, np.angle(-shifters.response(state.phase_codes)) / (2 * np.pi))
        turned = rng.random((len(rows), len(opposite))) < 0.5
        turned[:1] = False
        attenuation = States.repeat(state, len(rows)).attenuator_codes
        batches.append(States(attenuation, np.where(turned, opposite, state.phase_codes)))
    return States.join(*batches)


def verified(calibrations: tuple[Calibration, ...], states: States, readings: Complexes) -> Outcome:
    """The calibrations with any unexplained error added to their budgets; a failure is an error."""
    checks = tuple(_check(each, states, readings[:, index]) for index, each in enumerate(calibrations))
    pairs = list(zip(calibrations, checks, strict=True))
    failures = tuple(_failure(each, check) for each, check in pairs if not check.passed)
    if failures and (stale := repeated_readings(states, readings[:, 0])):
        failures = (stale, *failures)
    return Outcome(
        calibrations=tuple(with_added_error(each, check.unexplained_error) for each, check in pairs),
        verifications=checks,
        diagnoses=failures,
    )


def _check(calibration: Calibration, states: States, readings: Complexes) -> Verification:
    model, power_only = calibration.model, calibration.power_only
    share = information(power_only)
    residuals, gain = _inlier_residuals(readings, model.predict(states), power_only)
    signal = float(np.mean(np.abs(model.response(states)) ** 2 @ np.abs(model.gains) ** 2))
    variances = model.contribution_variance(states).mean(axis=0)
    expected = model.noise_variance + gain**2 * variances.sum()
    found = power(residuals) * len(residuals) / (len(residuals) - 2) / share
    # The readings are a finite sample, and so are the elements' errors that they all share.
    spread = 1 / (share * (len(residuals) - 2)) + np.sum((gain**2 * variances / expected) ** 2)
    odds = fdtrc(2 / spread, 60, found / expected)
    unlearned = calibration.band.controls.has_steps and not model.has_tables
    odds_to_count, tolerated = _WITHOUT_TABLES if unlearned else _WITH_TABLES
    unexplained = min(np.sqrt(max(found - expected, 0) / signal) / gain, 1.0) if odds < odds_to_count else 0.0
    wrong = odds < _ODDS_TO_FAIL and unexplained > max(tolerated, calibration.budget.estimation)
    faded = gain < 0.5 and (1 - gain) ** 2 * signal * share * len(residuals) > 20 * expected
    return Verification(
        readings=len(states),
        residual=float(np.sqrt(found / signal)),
        expected_residual=float(np.sqrt(expected / signal)),
        level_db=float(20 * np.log10(gain)),
        unexplained_error=float(unexplained),
        passed=not (wrong or faded),
    )


def _inlier_residuals(readings: Complexes, predicted: Complexes, power_only: bool) -> tuple[Complexes, float]:
    """Without the few outliers. A wrong weight shows in every reading, so none can hide among them."""
    kept = np.arange(len(readings))
    for _ in range(len(readings) // FEWEST_READINGS):
        residuals, _gain = _beyond_common_change(readings[kept], predicted[kept], power_only)
        kept = np.delete(kept, np.argmax(np.abs(residuals)))
    residuals, _gain = _beyond_common_change(readings, predicted, power_only, fitted=kept)
    inliers = np.flatnonzero(np.abs(residuals) <= OUTLIER_SIGMAS * np.sqrt(power(residuals[kept])))
    residuals, gain = _beyond_common_change(readings, predicted, power_only, fitted=inliers)
    return residuals[inliers], gain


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


def _failure(calibration: Calibration, check: Verification) -> Diagnosis:
    if check.level_db < -6:
        finding = f"the signal that follows the array is {-check.level_db:.0f} dB weaker than was calibrated"
        advice = "Check the probe, its cable and the source."
    else:
        finding = (
            f"fresh readings miss the model by {check.residual:.1%} where {check.expected_residual:.1%} was "
            f"expected, which means a further {check.unexplained_error:.1%} of weight error"
        )
        advice = "The array has changed, or does not behave as configured."
    message = f"Verification failed at {calibration.band.frequency_hz / 1e9:g} GHz: {finding}. {advice}"
    return Diagnosis(code="verification", severity="error", message=message)
