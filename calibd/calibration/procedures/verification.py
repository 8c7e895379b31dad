"""Verification: which fresh readings to take, and what they mean for the result."""

import numpy as np

from calibd.array.controls import States
from calibd.calibration.codes.budget import with_added_error
from calibd.calibration.diagnosis.fresh_readings import check_calibration, stale_probe
from calibd.calibration.dither import codes_for_turns, random_phase_states
from calibd.calibration.glimpse import Glimpse
from calibd.calibration.measurements import Measurements, Stage
from calibd.calibration.procedures.procedure import Batch, Procedure
from calibd.calibration.results import Calibration, Outcome
from calibd.errors import InputError

FEWEST_READINGS = 8
_DEFAULT_READINGS = 48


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
    checked = [check_calibration(each, states, readings[:, index]) for index, each in enumerate(calibrations)]
    checks, failures = tuple(check for check, _ in checked), tuple(each for _, each in checked if each)
    pairs = zip(calibrations, checks, strict=True)
    if (stale := stale_probe(calibrations[0], fresh, failed=bool(failures))) is not None:
        failures = (stale, *failures)
    return Outcome(
        surveys=outcome.surveys,
        calibrations=tuple(with_added_error(each, check["unexplained_error"]) for each, check in pairs),
        verifications=checks,
        diagnoses=(*outcome.diagnoses, *failures),
    )
