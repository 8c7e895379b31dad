"""The particle swarm that every swarm method flies (Kennedy and Eberhart, with falling inertia)."""

import math
from collections.abc import Callable

import numpy as np

from calibd.records import Floats
from calibd.synthesis.search.budget import Budget

Cost = Callable[[Floats], Floats]
"""Candidates as rows in, one cost each out. Lower is better."""

# These lie inside the region where a swarm converges. The papers' inertia of 0.9 to 1.2 with
# pulls of 2 does not, and needs two to three times the evaluations even with a clamped velocity.
_FIRST_INERTIA = 0.8
_LAST_INERTIA = 0.6
_PULL = 1.5


class Swarm:
    """Particles, one a row, each drawn to its own best place and to the best place of all."""

    def __init__(self, start: Floats, random: np.random.Generator, bounds: tuple[float, float] | None = None):
        self.positions = start.copy()
        self._velocities = np.zeros_like(start)
        self._own_best = start.copy()
        self._own_best_costs = np.full(len(start), math.inf)
        self._random = random
        self._bounds = bounds

    @property
    def best(self) -> Floats:
        return np.array(self._own_best[self._own_best_costs.argmin()])

    @property
    def best_cost(self) -> float:
        return float(self._own_best_costs.min())

    def record(self, costs: Floats) -> None:
        """Take note of what the present positions cost."""
        better = costs < self._own_best_costs
        np.copyto(self._own_best_costs, costs, where=better)
        np.copyto(self._own_best, self.positions, where=better[:, None])

    def move(self, elapsed: float) -> None:
        """Take one step. `elapsed` runs from 0 to 1 over the flight, and the swarm calms as it does."""
        own, social = _PULL * self._random.random((2, *self.positions.shape))
        self._velocities *= _FIRST_INERTIA + (_LAST_INERTIA - _FIRST_INERTIA) * elapsed
        self._velocities += own * (self._own_best - self.positions) + social * (self.best - self.positions)
        self.positions += self._velocities
        if self._bounds:
            np.clip(self.positions, *self._bounds, out=self.positions)


def fly(
    cost: Cost,
    start: Floats,
    budget: Budget,
    evaluations: int | None = None,
    bounds: tuple[float, float] | None = None,
) -> Swarm:
    """Minimise `cost` from the rows of `start`, until `evaluations` are spent.

    By default the flight may spend all that is left of the budget.
    """
    swarm = Swarm(start, budget.random, bounds)
    steps = max(1, min(evaluations or budget.left, budget.left) // len(start))
    for step in range(steps):
        swarm.record(cost(swarm.positions))
        budget.spend(len(start), swarm.best_cost)
        swarm.move(step / steps)
    return swarm
