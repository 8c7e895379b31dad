"""Method `nlms`: identify the array from dithered readings, invert it, and verify the result."""

import numpy as np

from calibd.array.controls import States
from calibd.calibration.dither import orthogonal_states, random_phase_states, table_states
from calibd.calibration.measurements import Measurements, Stage
from calibd.calibration.plan import Plan
from calibd.calibration.problem import Problem
from calibd.calibration.procedures.calibration_fitter import CalibrationFitter, Locate
from calibd.calibration.procedures.procedure import Batch, Procedure
from calibd.calibration.procedures.verification import FEWEST_READINGS, verification_states, verified
from calibd.calibration.results import Outcome, Progress
from calibd.calibration.settings import CalibrationSettings
from calibd.errors import CalibdError, InputError
from calibd.status.findings import Diagnosis

_UNVERIFIED = Diagnosis(
    code="unverified",
    severity="warning",
    message="The run ended before its verification, so no fresh readings have checked this result.",
)


def identify(
    problem: Problem, settings: CalibrationSettings, plan: Plan, locate: Locate | None = None
) -> Procedure:
    """Measure the noise, dither in rounds that each build on the fit so far, and verify the result."""
    controls, rng = problem.controls, np.random.default_rng(settings.seed)
    gain_states = random_phase_states if problem.power_only else orthogonal_states
    states = gain_states(controls, plan.rounds[0], rng)
    repeats = yield Batch(States.repeat(states.at(0), plan.noise), Stage.NOISE, plan.total)
    fitter = CalibrationFitter(problem, settings, plan.learn_states, repeats, locate)
    dither = yield Batch(states, Stage.IDENTIFY, plan.total)
    convergence = []
    for count in plan.rounds[1:]:
        interim = fitter.interim(dither)
        if interim.error is not None:
            convergence.append(Progress(readings=plan.noise + len(dither), error=interim.error))
        if interim.enough:
            break
        if plan.learn_states:
            states, stage = table_states(controls, count, rng, interim.states), Stage.TABLES
        else:
            states, stage = gain_states(controls, count, rng), Stage.IDENTIFY
        dither = Measurements.join(dither, (yield Batch(states, stage, plan.total, interim.error)))
    outcome, taken = fitter.fit(dither), plan.noise + len(dither)
    if outcome.succeeded:
        states = verification_states(outcome.calibrations, plan.verify, rng)
        fresh = yield Batch(states, Stage.VERIFY, taken + plan.verify, outcome.applied.budget.expected)
        outcome = verified(outcome, fresh)
    return fitter.judge(outcome, taken, convergence)


def reanalyse(problem: Problem, settings: CalibrationSettings, record: Measurements) -> Outcome:
    """Fit the record of an `nlms` run again. The beam, the probe path and the options may all differ."""
    controls = problem.controls
    for control, codes in (
        (controls.attenuators, record.states.attenuator_codes),
        (controls.shifters, record.states.phase_codes),
    ):
        if any(np.max(codes[:, elements]) >= part.count for part, elements in control.groups()):
            raise InputError("the record holds codes that the parts of this configuration do not have")
    dither, fresh = record.select(Stage.IDENTIFY, Stage.TABLES), record.select(Stage.VERIFY)
    if len(dither) <= (controls.size + 3) * (4 if problem.power_only else 1):
        raise CalibdError(
            f"The run has only {len(dither)} readings of the `nlms` dither: too few to analyse."
        )
    has_tables = bool(record.select(Stage.TABLES))
    learn_states = has_tables if settings.learn_states is None else settings.learn_states
    fitter = CalibrationFitter(problem, settings, learn_states, record.select(Stage.NOISE), None)
    outcome = fitter.fit(dither)
    if outcome.calibrations and len(fresh) >= FEWEST_READINGS:
        outcome = verified(outcome, fresh)
    elif outcome.calibrations:
        outcome = outcome.with_diagnoses(_UNVERIFIED)
    return fitter.judge(outcome, len(record) - len(fresh), [])
