"""Fresh readings at the chosen codes, set against what the model predicted of them."""

import numpy as np
from scipy.special import fdtrc

from calibd.array.controls import States
from calibd.array.numbering import name_elements
from calibd.array.units import common_gain, to_db
from calibd.calibration.codes.budget import with_added_error
from calibd.calibration.diagnosis.bench_faults import lagging_readings, repeated_readings
from calibd.calibration.diagnosis.lone_change import lone_change
from calibd.calibration.diagnosis.stale_readings import some_stale
from calibd.calibration.dither import codes_for_turns, random_phase_states
from calibd.calibration.fitting.outliers import changed_stretch
from calibd.calibration.fitting.residuals import (
    FREEDOM_OF_AN_EXPECTED_VARIANCE,
    OUTLIER_SIGMAS,
    information,
    power,
    typical_size,
)
from calibd.calibration.glimpse import Glimpse
from calibd.calibration.measurements import Measurements, Stage
from calibd.calibration.procedures.procedure import Batch, Procedure
from calibd.calibration.results import Calibration, Outcome
from calibd.errors import InputError
from calibd.records import Complexes, Ints
from calibd.status.findings import Diagnosis, Verification
from calibd.wording import ghz

FEWEST_READINGS = 8
_DEFAULT_READINGS = 48
# Up to a third of the readings beyond these may be outliers.
_NEVER_TRIMMED = 4
_ODDS_TO_FAIL = 1e-5
# No later reading will tell, so outliers at the end count as a change at these odds: two in a row are enough.
_ODDS_OF_A_LATE_CHANGE = 0.005
# The odds below which an excess is added to the expected error, and the excess that still passes. Without
# tables an excess is likely: it is the parts' ordinary state errors, which nothing has yet measured.
_WITH_TABLES = (0.005, 0.03)
_WITHOUT_TABLES = (0.3, 0.2)
# An element is named if its change alone accounts for this share of the excess.
_SHARE_TO_BE_NAMED = 0.7
# A common change of level leaves the beam alone, but half the amplitude means a loose cable or a lost source.
_FADED_GAIN = 0.5
# The energy of that loss, over the noise of one reading, beyond which noise cannot have caused it.
_FADING_OVER_NOISE = 20


def verify(calibrations: tuple[Calibration, ...], readings: int | None = None, seed: int = 0) -> Procedure:
    """Check stored calibrations, one for each frequency, against the array as it is now."""
    readings = _DEFAULT_READINGS if readings is None else readings
    if readings < FEWEST_READINGS:
        raise InputError(f"a verification needs at least {FEWEST_READINGS} readings, not {readings}")
    rng = np.random.default_rng([seed, 1])
    chosen = verification_states(calibrations, readings, rng)
    # The calibration will serve other beams, and a bit may since have stuck that this beam does not move.
    phase_codes = random_phase_states(calibrations[0].array.controls, readings, rng).phase_codes
    phase_codes[0] = chosen.phase_codes[0]
    return _verify(calibrations, States(chosen.attenuator_codes, phase_codes))


def _verify(calibrations: tuple[Calibration, ...], states: States) -> Procedure:
    stored, error = Outcome(calibrations=calibrations), calibrations[0].budget.expected
    fresh = yield Batch(states, Stage.VERIFY, len(states), error, glimpse=Glimpse.of(stored))
    return verified(stored, fresh)


def verification_states(
    calibrations: tuple[Calibration, ...], count: int, rng: np.random.Generator
) -> States:
    """Each frequency's codes in turn: as chosen, then with half the elements turned by 180 degrees.

    The chosen state alone would check one sum, in which errors can cancel.
    """
    size, shares = calibrations[0].array.controls.size, np.array_split(np.arange(count), len(calibrations))
    # Each element is turned in half of the readings. Were that left to chance, one that is nearly always
    # the same could change and pass for leakage, with the other readings as outliers.
    free = np.concatenate([rows[1:] for rows in shares])
    turned = np.zeros((count, size), bool)
    turned[free] = rng.permuted(np.tile(np.arange(len(free))[:, None] % 2 == 0, size), axis=0)
    batches = []
    for calibration, rows in zip(calibrations, shares, strict=True):
        state, shifters = calibration.state, calibration.array.controls.shifters
        opposite = codes_for_turns(shifters, np.angle(-shifters.response(state.phase_codes)) / (2 * np.pi))
        attenuation = States.repeat(state, len(rows)).attenuator_codes
        batches.append(States(attenuation, np.where(turned[rows], opposite, state.phase_codes)))
    return States.join(*batches)


def verified(outcome: Outcome, fresh: Measurements) -> Outcome:
    """Check the outcome's calibrations, and add any unexplained error to their budgets."""
    calibrations, states, readings = outcome.calibrations, fresh.states, fresh.readings
    checked = [_check(each, states, readings[:, index]) for index, each in enumerate(calibrations)]
    checks, failures = tuple(check for check, _ in checked), tuple(each for _, each in checked if each)
    pairs = zip(calibrations, checks, strict=True)
    if (stale := _stale(calibrations[0], fresh, failed=bool(failures))) is not None:
        failures = (stale, *failures)
    return Outcome(
        surveys=outcome.surveys,
        calibrations=tuple(with_added_error(each, check["unexplained_error"]) for each, check in pairs),
        verifications=checks,
        diagnoses=(*outcome.diagnoses, *failures),
    )


def _stale(calibration: Calibration, fresh: Measurements, failed: bool) -> Diagnosis | None:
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


def _check(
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
    if lone.odds < _WITH_TABLES[0]:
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
    is_lone = lone.odds < _ODDS_TO_FAIL and gain**2 * lone.explained_variance > _SHARE_TO_BE_NAMED * (
        found - expected
    )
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
