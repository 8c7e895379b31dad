"""Problems that show only when a beam is designed or a calibration planned.

They do not stop a configuration from loading, since a job may override those tables. But one that is refused
anyway should be refused with these too, or its user would have to come back a second time.
"""

from contextlib import suppress
from typing import NoReturn

import numpy as np

from calibd.bench.bench import Bench
from calibd.calibration.plan import plan_readings
from calibd.calibration.problem import Band, ProbePath, Problem
from calibd.calibration.settings import CalibrationSettings
from calibd.config.problems import Problems
from calibd.config.spec import Spec

_MOST_ELEMENTS_TRIED = 128


class _SearchBegunError(Exception):
    """The method has accepted its settings."""


def late_problems(spec: Spec | None, bench: Bench | None, settings: CalibrationSettings | None) -> Problems:
    problems = Problems()
    if spec and spec.geometry.size <= _MOST_ELEMENTS_TRIED:
        with problems.gathering(), suppress(_SearchBegunError):
            spec.design(_stop)
    if spec and bench and settings:
        ones = np.ones(spec.geometry.size)
        path = ProbePath(model="geometry", values=ones, source="")
        band = Band(
            frequency_hz=1, geometry=spec.geometry, controls=bench.controls[0], path=path, weights=ones
        )
        with problems.gathering():
            plan_readings(Problem((band,), bench.power_only), settings)
    return problems


def _stop(done: int, total: int, best_db: float) -> NoReturn:
    raise _SearchBegunError
