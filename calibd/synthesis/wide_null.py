"""`method = "wide_null"`: a swarm presses the pattern under a template with wide nulls (Xu and Lu)."""

from functools import partial
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from calibd.array.aim import Template
from calibd.array.pattern import field
from calibd.array.sky import sky_of
from calibd.array.units import NEPERS_PER_DB, to_db
from calibd.records import Complexes, Floats
from calibd.synthesis.budget import SearchBeam
from calibd.synthesis.design import Design, Task
from calibd.synthesis.goal import Goal
from calibd.synthesis.swarm import fly
from calibd.synthesis.tapers import ChebyshevBeam, taper
from calibd.synthesis.weight_space import WeightSpace

_PARTICLES = 100
_STEPS_A_FLIGHT = 300
_NORM_COST = 1.0
_MARGIN_DB = 0.1  # for the lobes that peak between samples


class WideNullBeam(SearchBeam, Template):
    """A swarm that starts from a Chebyshev taper and meets the template with what gain it can."""

    handles_dead_elements: ClassVar[bool] = True

    method: Literal["wide_null"] = "wide_null"
    sidelobe_db: float = Field(ge=-150, lt=0)
    """The level that the sidelobes must keep; the depths of nulls count from it."""


def wide_null(task: Task, beam: WideNullBeam) -> Design:
    """If the budget ends first, the design with the least area above the template."""
    sky, budget = sky_of(task.geometry, beam), beam.budget(task)
    goal = Goal.of(sky, beam)
    space = WeightSpace(sky, goal, task.live, _NORM_COST)
    best, margin_db = space.nearest(_chebyshev(task, beam, sky.target)), _MARGIN_DB

    def cost_db(points: Floats, margin_db: float) -> Floats:
        """The mean excess over the template; where there is none, less than 0, and lower with more gain."""
        excess = np.maximum(goal.ratios(space.fields(points))[0] * np.exp(NEPERS_PER_DB * margin_db), 1)
        area_db = to_db(excess.mean(axis=1))
        gain = 1 / np.linalg.norm(space.weights(points), axis=1)
        return np.where(area_db > 0, area_db, -to_db(1 + gain))

    while True:
        start = space.scatter(best, float(np.linalg.norm(best)), _PARTICLES, budget.random)
        swarm = fly(partial(cost_db, margin_db=margin_db), start, budget, _PARTICLES * _STEPS_A_FLIGHT)
        best = swarm.best
        weights = task.spread(space.weights(best))
        design = Design(task.geometry, weights, beam, details={"evaluations": budget.spent})
        if not design.mask_miss_db or budget.left < _PARTICLES:
            return design
        if swarm.best_cost < 0:  # met on the samples, but not between them
            margin_db += design.mask_miss_db + _MARGIN_DB


def _chebyshev(task: Task, beam: WideNullBeam, target: Floats) -> Complexes:
    """For the live elements, with a field of 1 on target."""
    settings = ChebyshevBeam(
        sidelobe_db=beam.sidelobe_db, steer_deg=beam.steer_deg, steer_azimuth_deg=beam.steer_azimuth_deg
    )
    weights = taper(task, settings).weights * task.live
    return np.asarray(weights[task.live] / field(task.geometry, weights, target))
