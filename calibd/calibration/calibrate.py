"""The way in: a calibration by the configured method."""

from calibd.calibration.identification import identify
from calibd.calibration.plan import plan_readings
from calibd.calibration.problem import Problem
from calibd.calibration.procedure import Procedure
from calibd.calibration.settings import CalibrationSettings
from calibd.calibration.thesis.loop import thesis_loop


def calibrate(problem: Problem, settings: CalibrationSettings) -> Procedure:
    """Raises InputError at once, before any reading, if the budget or the parts cannot work."""
    plan = plan_readings(problem, settings)
    if settings.method == "nlms":
        return identify(problem, settings, plan)
    return thesis_loop(problem, settings, plan.total)
