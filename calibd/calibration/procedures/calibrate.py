"""The way in: a calibration by the configured method."""

from collections.abc import Sequence

from calibd.calibration.model import LearnedArray
from calibd.calibration.plan import plan_readings
from calibd.calibration.problem import Problem
from calibd.calibration.procedures.identification import identify
from calibd.calibration.procedures.procedure import Procedure
from calibd.calibration.procedures.survey import take_survey
from calibd.calibration.procedures.thesis.loop import thesis_loop
from calibd.calibration.settings import CalibrationSettings


def calibrate(
    problem: Problem, settings: CalibrationSettings, earlier: Sequence[LearnedArray] = ()
) -> Procedure:
    """Return the procedure, or raise InputError at once if the budget or the parts cannot work.

    With `earlier`, which has an entry for each frequency, it starts from their state tables.
    """
    plan = plan_readings(problem.controls, problem.power_only, settings, problem.survey, bool(earlier))
    if problem.survey is not None:
        return take_survey(problem, problem.survey, settings, plan, earlier)
    if settings.method == "nlms":
        return identify(problem, settings, plan, earlier=earlier)
    return thesis_loop(problem, settings, plan.total)
