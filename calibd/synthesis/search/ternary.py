"""He's ternary adjusting: a swarm moves the amplitudes while the borders between subarrays step about."""

from typing import NamedTuple

import numpy as np

from calibd.records import Floats, Ints
from calibd.synthesis.search.budget import Budget
from calibd.synthesis.search.flank import Flank
from calibd.synthesis.search.swarm import Swarm

_PARTICLES = 20
_STEPS_A_SUBARRAY = 40


class Partition(NamedTuple):
    """Subarrays made of consecutive cells, the smallest pieces that may change hands."""

    borders: Ints
    """The first cell of each subarray, and at the end the number of cells."""
    amplitudes: Floats
    level_db: float

    @property
    def cell_amplitudes(self) -> Floats:
        return np.repeat(self.amplitudes, np.diff(self.borders))


def adjust(flank: Flank, count: int, budget: Budget, evaluations: int) -> Partition:
    """The best of as many short flights as fit in `evaluations`; a flight settles early on its borders."""
    steps = max(1, evaluations // _PARTICLES)
    flights = max(1, steps // (_STEPS_A_SUBARRAY * count))
    found = (_fly(flank, count, budget, steps // flights) for _ in range(flights))
    return min(found, key=lambda partition: partition.level_db)


def _fly(flank: Flank, count: int, budget: Budget, steps: int) -> Partition:
    random, cells = budget.random, len(flank.rows)
    best = Partition(np.linspace(0, cells, count + 1).round().astype(int), np.ones(count), np.inf)
    swarm = Swarm(_tapers(flank, best.borders, random), random, bounds=(0, 1))
    for step in range(steps):
        borders = _stepped(best.borders, random)
        amplitudes = np.repeat(swarm.positions.ravel(), np.diff(borders).ravel()).reshape(-1, cells)
        levels_db = flank.level_db(flank.factors(amplitudes))
        swarm.record(levels_db)
        if levels_db[winner := levels_db.argmin()] < best.level_db:
            best = Partition(borders[winner], swarm.positions[winner].copy(), float(levels_db[winner]))
        budget.spend(_PARTICLES, best.level_db)
        swarm.move(step / steps)
    return best


def _tapers(flank: Flank, borders: Ints, random: np.random.Generator) -> Floats:
    """Random amplitudes that fall from the array's centre, where the field changes least off the peak."""
    on_peak, off_peak = np.add.reduceat(flank.rows[:, :2].real, borders[:-1]).T
    ranks = np.argsort(np.argsort(off_peak / on_peak))
    return np.sort(random.random((_PARTICLES, len(ranks))))[:, ranks]


def _stepped(borders: Ints, random: np.random.Generator) -> Ints:
    """Move every inner border of each particle by -1, 0 or 1 cell (He, eq. 3)."""
    moves = random.integers(-1, 2, (_PARTICLES, len(borders)))
    # With even odds for all, the best borders themselves would hardly ever be tried again.
    moves *= random.random(moves.shape) < random.random((_PARTICLES, 1))
    moves[:, [0, -1]] = 0
    moves[(np.diff(borders + moves) < 1).any(axis=1)] = 0
    return np.asarray(borders + moves)
