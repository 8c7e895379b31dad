"""The lowest sidelobes that will really be achieved, given the error that a calibration leaves.

Random errors add a floor in proportion to the weights' norm, so the best weights lie on the curve that
trades norm against nominal sidelobe level. A seeded Monte Carlo picks the point on it.
"""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from calibd.array.geometry import Geometry
from calibd.errors import InputError
from calibd.patterns.aim import Aim, Template
from calibd.patterns.far_field import element_field
from calibd.patterns.figures import sidelobe_view
from calibd.records import Complexes, Floats
from calibd.synthesis.convex.optimum import optimum
from calibd.synthesis.design import Beam, Design, Task

_TRIALS = 1000
_TRIALS_AT_ONCE = 250
_LEAST_GAIN_DB = 0.1  # less than this may be the luck of the trials
_MOST_SOLVES = 10
_LEAST_EXCESS_NORM = 2e-3
_MISS_PENALTY = 100.0


class RobustBeam(Template, Beam):
    """Minimax for weights that will be set with a random error."""

    handles_dead_elements: ClassVar[bool] = True

    method: Literal["robust"] = "robust"
    beamwidth_deg: float = Field(gt=0, lt=360)
    """Sidelobes start half of this from the peak."""
    expected_error: float = Field(gt=0, le=1)
    """The relative rms error of the weights, as a calibration reports it."""
    confidence: float = Field(default=0.9, ge=0.5, le=0.99)
    """The share of arrays that will be at or below the level that is minimised."""
    seed: int = Field(default=0, ge=0)
    """Of the Monte Carlo trials."""


def achieved_levels_db(
    geometry: Geometry, weights: Complexes, aim: Aim, error: float, seed: int, trials: int = _TRIALS
) -> Floats:
    """The sidelobe level in each trial, when every weight has an independent relative error of this rms."""
    view = sidelobe_view(geometry, weights, aim)
    if view is None:
        raise InputError("beam: this array has too many lobes for a Monte Carlo; set a cut")
    draws = np.random.default_rng(seed).normal(scale=error / np.sqrt(2), size=(trials, geometry.size, 2))
    batches = np.array_split(weights * (1 + draws @ [1, 1j]), 1 + trials // _TRIALS_AT_ONCE)
    return np.concatenate([view.level_db(batch) for batch in batches])


def robust(task: Task, beam: RobustBeam) -> Design:
    from scipy.optimize import minimize_scalar  # slow to import

    geometry = task.geometry.only(task.live)
    tried: list[tuple[float, Complexes]] = []

    def achieved_db(weights: Complexes, seed: int) -> float:
        levels_db = achieved_levels_db(geometry, weights, beam, beam.expected_error, seed)
        return float(np.quantile(levels_db, beam.confidence))

    def report(*_: float) -> None:
        task.progress(len(tried), _MOST_SOLVES + 1, min((cost for cost, _ in tried), default=0.0))

    def cost_of(max_norm: float | None) -> float:
        weights = optimum(geometry, beam, max_norm=max_norm, progress=report).weights
        miss_db = Design(geometry, weights, beam).mask_miss_db
        tried.append((achieved_db(weights, beam.seed) + _MISS_PENALTY * miss_db, weights))
        return tried[-1][0]

    def cost_at(log_excess: float) -> float:
        try:
            return cost_of(1 + np.exp(log_excess))
        except InputError:  # so small a norm cannot hold the peak on target
            return tried[0][0] + _MISS_PENALTY - log_excess

    cost_of(None)
    plain = tried[0][1]
    norm = np.linalg.norm(plain) * np.sqrt(geometry.size) * element_field(geometry, beam.target)
    if norm > 1 + _LEAST_EXCESS_NORM:
        bounds = np.log(_LEAST_EXCESS_NORM), np.log(norm - 1)
        minimize_scalar(
            cost_at, bounds=bounds, method="bounded", options={"maxiter": _MOST_SOLVES, "xatol": 0.02}
        )
    least_cost, weights = min(tried, key=lambda each: each[0])
    if least_cost > tried[0][0] - _LEAST_GAIN_DB:
        weights = plain
    details = {  # from fresh trials, which the choice has not seen
        "achieved_sidelobe_db": achieved_db(weights, beam.seed + 1),
        "minimax_achieved_sidelobe_db": achieved_db(plain, beam.seed + 1),
    }
    return Design(task.geometry, task.spread(weights), beam, details=details)
