"""Method `nlms`: identify the array from dithered readings, invert it, and verify the result."""

from collections.abc import Sequence

import numpy as np

from calibd.array.controls import States
from calibd.calibration.dither import orthogonal_states, random_phase_states, table_states
from calibd.calibration.plan import Plan
from calibd.calibration.problem import Problem
from calibd.calibration.procedures import verification
from calibd.calibration.procedures.calibration_fitter import CalibrationFitter, Locate
from calibd.calibration.procedures.procedure import Batch, Procedure
from calibd.calibration.results import Diagnosis, Outcome, Progress, any_error
from calibd.calibration.settings import CalibrationSettings
from calibd.errors import CalibdError
from calibd.records import Complexes

NOISE, IDENTIFY, TABLES = "noise", "identify", "tables"


def identify(
    problem: Problem, settings: CalibrationSettings, plan: Plan, locate: Locate | None = None
) -> Procedure:
    controls, rng = problem.bands[0].controls, np.random.default_rng(settings.seed)
    gain_states = random_phase_states if problem.power_only else orthogonal_states
    states = gain_states(controls, plan.rounds[0], rng)
    repeats = yield Batch(States.repeat(states.at(0), plan.noise), NOISE, plan.total)
    learner = CalibrationFitter(problem, settings, plan.learn_states, repeats, locate)
    readings = yield Batch(states, IDENTIFY, plan.total)
    convergence = []
    for count in plan.rounds[1:]:
        interim = learner.interim(states, readings)
        if interim.error is not None:
            convergence.append(Progress(readings=plan.noise + len(states), error=interim.error))
        if interim.enough:
            break
        if plan.learn_states:
            more, stage = table_states(controls, count, rng, interim.beams), TABLES
        else:
            more, stage = gain_states(controls, count, rng), IDENTIFY
        readings = np.concatenate([readings, (yield Batch(more, stage, plan.total, interim.error))])
        states = States.join(states, more)
    calibrations, diagnoses = learner.conclude(states, readings)
    outcome = Outcome(calibrations=calibrations)
    if calibrations and not any_error(diagnoses):
        checks = verification.verification_states(calibrations, plan.verify, rng)
        planned, error = plan.noise + len(states) + plan.verify, calibrations[0].budget.expected
        fresh = yield Batch(checks, verification.STAGE, planned, error)
        outcome = verification.verified(calibrations, checks, fresh)
    return learner.finish(outcome, diagnoses, plan.noise + len(states), convergence)


def reanalyse(
    problem: Problem,
    settings: CalibrationSettings,
    states: States,
    readings: Complexes,
    stages: Sequence[str],
) -> Outcome:
    """Analyse the record of an `nlms` run again. The beam, the probe path and the options may all differ."""
    stage = np.array(stages)
    dither, checks = (
        np.flatnonzero(np.isin(stage, [IDENTIFY, TABLES])),
        np.flatnonzero(stage == verification.STAGE),
    )
    if len(dither) <= (problem.bands[0].controls.size + 3) * (4 if problem.power_only else 1):
        raise CalibdError(
            f"The run has only {len(dither)} readings of the `nlms` dither: too few to analyse."
        )
    learn_states = TABLES in stages if settings.learn_states is None else settings.learn_states
    learner = CalibrationFitter(problem, settings, learn_states, readings[stage == NOISE], None)
    calibrations, diagnoses = learner.conclude(states.take(dither), readings[dither])
    outcome = Outcome(calibrations=calibrations)
    if len(checks) >= verification.FEWEST_READINGS and calibrations:
        outcome = verification.verified(calibrations, states.take(checks), readings[checks])
    elif calibrations:
        message = "The run ended before its verification, so no fresh readings have checked this result."
        diagnoses.append(Diagnosis(code="unverified", severity="warning", message=message))
    return learner.finish(outcome, diagnoses, len(stages) - len(checks), [])
