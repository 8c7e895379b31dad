"""Method `nlms`: identify the array from dithered readings, invert it, and verify the result."""

from collections.abc import Sequence

import numpy as np

from calibd.array.controls import States
from calibd.calibration.dither import orthogonal_states, random_phase_states, table_states
from calibd.calibration.glimpse import Glimpse
from calibd.calibration.measurements import Measurements, Stage
from calibd.calibration.model import LearnedArray
from calibd.calibration.plan import Plan
from calibd.calibration.problem import Problem
from calibd.calibration.procedures.calibration_fitter import CalibrationFitter, Locate
from calibd.calibration.procedures.procedure import Batch, Procedure
from calibd.calibration.procedures.verification import verification_states, verified
from calibd.calibration.results import Progress
from calibd.calibration.settings import CalibrationSettings


def identify(
    problem: Problem,
    settings: CalibrationSettings,
    plan: Plan,
    locate: Locate | None = None,
    earlier: Sequence[LearnedArray] = (),
) -> Procedure:
    """Measure the noise, dither in rounds that each build on the fit so far, and verify the result."""
    controls, rng = problem.controls, np.random.default_rng(settings.seed)
    gain_states = random_phase_states if problem.power_only else orthogonal_states
    states = gain_states(controls, plan.rounds[0], rng)
    repeats = yield Batch(States.repeat(states.at(0), plan.noise), Stage.NOISE, plan.total)
    fitter = CalibrationFitter(problem, settings, plan.learn_states, repeats, locate, earlier)
    dither = yield Batch(states, Stage.IDENTIFY, plan.total)
    convergence = []
    for count in plan.rounds[1:]:
        interim = fitter.interim(dither)
        if interim.error is not None:
            convergence.append(Progress(readings=plan.before_dither + len(dither), error=interim.error))
        if interim.enough:
            break
        if plan.learn_states:
            states, stage = table_states(controls, count, rng, interim.states), Stage.TABLES
        else:
            states, stage = gain_states(controls, count, rng), Stage.IDENTIFY
        more = yield Batch(states, stage, plan.total, interim.error, glimpse=interim.glimpse)
        dither = Measurements.join(dither, more)
    outcome, taken = fitter.fit(dither, plan.verify), plan.before_dither + len(dither)
    if outcome.succeeded:
        states = verification_states(outcome.calibrations, plan.verify, rng)
        error = outcome.applied.budget.expected
        fresh = yield Batch(states, Stage.VERIFY, taken + plan.verify, error, glimpse=Glimpse.of(outcome))
        outcome = verified(outcome, fresh)
    return fitter.judge(outcome, taken, convergence)
