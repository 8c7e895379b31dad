"""`method = "pso"`: the lowest sidelobes that a swarm finds, for any array (Bai, chapter 3)."""

from typing import ClassVar, Literal

from calibd.patterns.sky import sky_of
from calibd.synthesis.design import Design, Task
from calibd.synthesis.search.budget import Evaluations, SearchBeam
from calibd.synthesis.search.goal import Goal
from calibd.synthesis.search.swarm import fly
from calibd.synthesis.search.weight_space import WeightSpace

_PARTICLES = 40
_NORM_COST = 1e-5  # errors of -80 dB would show before it does


class PsoBeam(SearchBeam):
    """A particle swarm over complex weights, with the peak held on target."""

    handles_dead_elements: ClassVar[bool] = True

    method: Literal["pso"] = "pso"
    max_evaluations: Evaluations = 40_000
    """The search stops after trying this many patterns."""


def pso(task: Task, beam: PsoBeam) -> Design:
    """Lower the sidelobes beyond `beamwidth_deg`, within the mask; with a mask alone, widen its margin."""
    sky, budget = sky_of(task.geometry, beam), beam.budget(task)
    goal = Goal.of(sky, beam)
    space = WeightSpace(sky, goal, task.live, _NORM_COST)
    start = space.scatter(0.0, space.radius, _PARTICLES, budget.random)
    swarm = fly(lambda points: goal.cost_db(space.fields(points)), start, budget)
    weights = task.spread(space.weights(swarm.best))
    return Design(task.geometry, weights, beam, details={"evaluations": budget.spent})
