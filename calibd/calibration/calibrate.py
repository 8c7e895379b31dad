"""The way in: a calibration by the configured method, or a new look at recorded readings."""

from collections.abc import Sequence

from calibd.array.controls import States
from calibd.calibration.identification import identify, identify_again
from calibd.calibration.plan import plan_readings
from calibd.calibration.problem import Problem
from calibd.calibration.procedure import Procedure
from calibd.calibration.results import Outcome
from calibd.calibration.settings import CalibrationSettings
from calibd.calibration.thesis.loop import thesis_loop
from calibd.records import Complexes


def calibrate(problem: Problem, settings: CalibrationSettings) -> Procedure:
    """Raises InputError at once, before any reading, if the budget or the parts cannot work."""
    plan = plan_readings(problem, settings)
    if settings.method == "nlms":
        return identify(problem, settings, plan)
    return thesis_loop(problem, settings, plan.total)


def reanalyse(
    problem: Problem,
    settings: CalibrationSettings,
    states: States,
    readings: Complexes,
    stages: Sequence[str],
) -> Outcome:
    """Analyse the record of an `nlms` run again. The beam, the probe path and the options may all differ."""
    return identify_again(problem, settings, states, readings, stages)
