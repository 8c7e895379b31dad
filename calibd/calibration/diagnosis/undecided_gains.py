"""Whether states that someone else chose decide the gains, found by rehearsing the fit on known arrays.

A good fit proves nothing here: the powers of steered beams are fitted equally well by many sets of gains.
The rehearsal goes by the states alone, so noise or a fault of the bench is never blamed on them.
"""

from dataclasses import dataclass

import numpy as np

from calibd.array.controls import Controls, States
from calibd.array.numbering import name_elements, numbers_of
from calibd.array.units import weight_error
from calibd.calibration.codes.budget import unit_noise
from calibd.calibration.dither import random_phase_states
from calibd.calibration.fitting.gain_fit import fit_gains, responses
from calibd.calibration.model import ArrayModel
from calibd.calibration.plan import fewest_readings
from calibd.calibration.results import Calibration
from calibd.records import Complexes
from calibd.status.findings import Diagnosis

CODE = "undecided_gains"
_REHEARSALS = 3
# The rehearsed arrays: a spread of channel gains, errors of each shifter state as real parts have, and noise.
_GAIN_SPREAD_NEPERS, _STATE_ERROR, _NOISE = 0.2, 0.03, 0.01
# States that decide the gains leave less than the state errors; a wrong solution is 50 % or more away.
_UNDECIDED_ERROR = 0.2
# Against the same codes in random order. Chance alone stays well within this.
_POOR_RATIO = 2.5
_MOST_DOUBLINGS = 5
# An attenuator's errors grow slowly with its setting, so readings this near still speak for it.
_NEAR_A_READ_SETTING_DB = 1.0


@dataclass(frozen=True)
class Decision:
    """What a set of states can tell of the gains."""

    refusal: Diagnosis | None = None
    """Why they cannot tell them at all, and which readings would."""
    excess_error: float = 0.0
    """The error that they add by being too much alike, for each unit of relative misfit in the readings."""


def decide(controls: Controls, states: States, power_only: bool) -> Decision:
    """Find how well these states decide the gains of an array with these parts."""
    if cause := _plain_cause(controls, states, power_only):
        return Decision(_refusal(controls, states, power_only, *cause))
    error, misfit = _rehearse(controls, states, power_only)
    if error > _UNDECIDED_ERROR:
        alike = (
            "as steered beams alone are, or states that turn one element at a time"
            if power_only
            else "as steered beams are that leave some directions out"
        )
        why = (
            f"the states are too much alike, {alike}. Gains that are {min(error, 1):.0%} apart "
            "would give much the same readings"
        )
        return Decision(_refusal(controls, states, power_only, why, ()))
    rng = np.random.default_rng(0)
    shuffled = States(states.attenuator_codes, rng.permuted(states.phase_codes, axis=0))
    at_best, _ = _rehearse(controls, shuffled, power_only)
    if error < _POOR_RATIO * at_best:
        return Decision()
    return Decision(excess_error=float(np.sqrt(error**2 - at_best**2) / misfit))


def relative_misfit(controls: Controls, states: States, readings: Complexes, power_only: bool) -> float:
    """Return what gains alone leave unexplained, against the rms reading of random phases."""
    nominal = ArrayModel.nominal(controls)
    return _fit(nominal, responses(nominal, states), readings, power_only)[1]


def weakly_decided(error: float) -> Diagnosis:
    return Diagnosis(
        code=CODE,
        severity="warning",
        message="The log's states are much alike, so they decide the gains only weakly. That adds "
        f"{error:.1%} to the expected error. Readings with every element's phase drawn at random would "
        "remove it; `calibd plan` writes such states.",
    )


def unread_attenuation(calibration: Calibration, states: States) -> Diagnosis | None:
    """Find the elements whose chosen attenuation lies outside all that the log has set."""
    read_db = calibration.array.controls.attenuators.loss_db(states.attenuator_codes)
    chosen_db = calibration.attenuation_db
    beyond_db = np.abs(chosen_db - np.clip(chosen_db, read_db.min(axis=0), read_db.max(axis=0)))
    elements = numbers_of((beyond_db > _NEAR_A_READ_SETTING_DB) & calibration.array.live)
    message = (
        f"The beam needs attenuations that the log never set for {name_elements(elements)}, so the expected "
        "error holds an allowance for them. Readings that vary the attenuators too would lower it."
    )
    return (
        Diagnosis(code="unread_codes", severity="warning", message=message, elements=elements)
        if elements
        else None
    )


def _plain_cause(controls: Controls, states: States, power_only: bool) -> tuple[str, tuple[int, ...]] | None:
    size = controls.size
    if len(states) < (fewest := fewest_to_fit(size, power_only)):
        return f"there are {len(states)} to fit, and {size} elements need at least {fewest}", ()
    moves = np.ptp(states.phase_codes, axis=0) + np.ptp(states.attenuator_codes, axis=0)
    if still := numbers_of(moves == 0):
        return f"the codes of {name_elements(still)} never change, so that signal looks like leakage", still
    return None


def fewest_to_fit(elements: int, power_only: bool) -> int:
    """Return the fewest readings that outnumber the unknowns by enough to show the noise."""
    return (elements + 3) * (4 if power_only else 1) + 1


def _refusal(
    controls: Controls, states: States, power_only: bool, why: str, elements: tuple[int, ...]
) -> Diagnosis:
    count = fewest_readings(controls.size, power_only, learn_states=False)
    for _ in range(_MOST_DOUBLINGS):
        extra = random_phase_states(controls, count, np.random.default_rng(0))
        if _rehearse(controls, States.join(states, extra), power_only)[0] < _UNDECIDED_ERROR / 3:
            break
        count *= 2
    return Diagnosis(
        code=CODE,
        severity="error",
        message=f"These readings do not decide the gains: {why}. Add at least {count} readings at full level "
        "with every element's phase drawn at random, or read the states that `calibd plan` writes.",
        elements=elements,
    )


def _rehearse(controls: Controls, states: States, power_only: bool) -> tuple[float, float]:
    """Return the worst error of the gains found for a few made-up arrays, and the fits' mean misfit."""
    rng, size = np.random.default_rng(0), controls.size
    nominal = ArrayModel.nominal(controls)
    inputs = responses(nominal, states)
    cells = nominal.shifters.cells(states.phase_codes)
    errors, misfits = [], []
    for _ in range(_REHEARSALS):
        gains = np.exp(rng.normal(0, _GAIN_SPREAD_NEPERS, size) + 2j * np.pi * rng.random(size))
        table = gains[:, None] * (1 + _STATE_ERROR * unit_noise(rng, *nominal.shifters.deviation.shape))
        readings = np.einsum("rn,rn->r", inputs, table[np.arange(size), cells])
        readings += _NOISE * _random_level(inputs, gains) * unit_noise(rng, 1, len(readings))[0]
        found, misfit = _fit(nominal, inputs, np.abs(readings) if power_only else readings, power_only)
        errors.append(weight_error(found, gains))
        misfits.append(misfit)
    return float(np.nan_to_num(errors, nan=1.0).max()), float(np.mean(misfits))


def _fit(
    nominal: ArrayModel, inputs: Complexes, readings: Complexes, power_only: bool
) -> tuple[Complexes, float]:
    model = fit_gains(nominal, inputs, readings, power_only).model
    return model.gains, float(np.sqrt(model.noise_variance) / _random_level(inputs, model.gains))


def _random_level(inputs: Complexes, gains: Complexes) -> float:
    return float(np.sqrt(np.mean(np.abs(inputs) ** 2 @ np.abs(gains) ** 2)))
