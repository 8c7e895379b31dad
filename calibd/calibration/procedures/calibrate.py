"""The way in: a calibration by the configured method."""

from calibd.calibration.plan import plan_readings
from calibd.calibration.problem import Problem
from calibd.calibration.procedures.identification import identify
from calibd.calibration.procedures.procedure import Procedure
from calibd.calibration.procedures.survey import take_survey
from calibd.calibration.procedures.thesis.loop import thesis_loop
from calibd.calibration.settings import CalibrationSettings


def calibrate(problem: Problem, settings: CalibrationSettings) -> Procedure:
    """Return the procedure, or raise InputError at once if the budget or the parts cannot work."""
    plan = plan_readings(problem.controls, problem.power_only, settings, problem.survey)
    if problem.survey is not None:
        return take_survey(problem, problem.survey, settings, plan)
    if settings.method == "nlms":
        return identify(problem, settings, plan)
    return thesis_loop(problem, settings, plan.total)
