"""`method = "wide_null"`: a swarm presses the pattern under a template with wide nulls (Xu and Lu)."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from calibd.array.units import to_db
from calibd.patterns.aim import Template
from calibd.patterns.far_field import field
from calibd.patterns.sky import sky_of
from calibd.records import Complexes, Floats
from calibd.synthesis.design import Design, Task
from calibd.synthesis.search.budget import SearchBeam
from calibd.synthesis.search.goal import Goal
from calibd.synthesis.search.swarm import fly
from calibd.synthesis.search.weight_space import WeightSpace
from calibd.synthesis.tapers import ChebyshevBeam, taper

_PARTICLES = 100
_STEPS_A_FLIGHT = 300
_NORM_COST = 1.0  # keeps the first scatter about as large as the weights themselves


class WideNullBeam(SearchBeam, Template):
    """A swarm that starts from a Chebyshev taper and presses the pattern under the template."""

    handles_dead_elements: ClassVar[bool] = True

    method: Literal["wide_null"] = "wide_null"
    sidelobe_db: float = Field(ge=-150, lt=0)
    """The level that the sidelobes must keep; the depths of nulls count from it."""


def wide_null(task: Task, beam: WideNullBeam) -> Design:
    """Flies until the template is met or, with the least area above it, until the budget ends."""
    sky, budget = sky_of(task.geometry, beam), beam.budget(task)
    goal = Goal.of(sky, beam)
    space = WeightSpace(sky, goal, task.live, _NORM_COST)
    best = space.nearest(_chebyshev(task, beam, sky.target))

    def cost_db(points: Floats) -> Floats:
        """The mean excess over the template; where there is none, the margin under it, negated."""
        ratios = goal.ratios(space.fields(points))[0]
        worst = ratios.max(axis=1)
        return to_db(np.where(worst > 1, np.maximum(ratios, 1).mean(axis=1), worst))

    while True:
        start = space.scatter(best, float(np.linalg.norm(best)), _PARTICLES, budget.random)
        best = fly(cost_db, start, budget, _PARTICLES * _STEPS_A_FLIGHT).best
        weights = task.spread(space.weights(best))
        design = Design(task.geometry, weights, beam, details={"evaluations": budget.spent})
        if not design.mask_miss_db or budget.left < _PARTICLES:
            return design


def _chebyshev(task: Task, beam: WideNullBeam, target: Floats) -> Complexes:
    """Return Chebyshev weights for the live elements, with a field of 1 on target."""
    settings = ChebyshevBeam(
        sidelobe_db=beam.sidelobe_db, steer_deg=beam.steer_deg, steer_azimuth_deg=beam.steer_azimuth_deg
    )
    weights = taper(task, settings).weights * task.live
    return np.asarray(weights[task.live] / field(task.geometry, weights, target))
