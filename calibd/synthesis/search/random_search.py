"""Price's controlled random search, a batch of trial points at a time."""

import numpy as np

from calibd.records import Floats
from calibd.synthesis.search.budget import Budget
from calibd.synthesis.search.swarm import Cost

_TRIALS_A_BATCH = 32
_SETTLED_SPREAD = 1e-4


def pool_size(dimensions: int) -> int:
    return 10 * (dimensions + 1)


def search_unit_cube(cost: Cost, pool: Floats, budget: Budget, evaluations: int) -> Floats:
    """The cheapest point found, from a pool of points given as rows.

    It ends when the costs in the pool agree, or when `evaluations` are spent.
    """
    stop_at = budget.spent + min(evaluations, budget.left)
    costs = cost(pool)
    budget.spend(len(pool), costs.min())
    while budget.spent + 2 * _TRIALS_A_BATCH <= stop_at and np.ptp(costs) > _SETTLED_SPREAD:
        trials = _trials(pool, int(costs.argmin()), budget.random)
        points, costs = np.vstack([pool, trials]), np.concatenate([costs, cost(trials)])
        survivors = np.argsort(costs, kind="stable")[: len(pool)]
        pool, costs = points[survivors], costs[survivors]
        budget.spend(len(trials), costs[0])
    return np.array(pool[costs.argmin()])


def _trials(pool: Floats, best: int, random: np.random.Generator) -> Floats:
    """Reflections through random simplexes that hold the best point, and a mutation of each."""
    size, dimensions = pool.shape
    chosen = random.random((_TRIALS_A_BATCH, size)).argsort(axis=1)[:, :dimensions]
    centres = (pool[best] + pool[chosen[:, 1:]].sum(axis=1)) / dimensions
    reflected = 2 * centres - pool[chosen[:, 0]]
    # Reflection alone crawls near the optimum. Kaelo and Ali's mutation about the best point does not.
    mutated = pool[best] + random.random(reflected.shape) * (pool[best] - reflected)
    return _bounce(np.vstack([reflected, mutated]))


def _bounce(points: Floats) -> Floats:
    """Mirror what left the unit cube back into it (Merad's eq. 7), so that optima on a face are found."""
    return np.asarray(1 - np.abs(1 - points % 2))
