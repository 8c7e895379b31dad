"""A walk over the borders between subarrays, each set judged by its convex optimum of the amplitudes."""

import heapq

import numpy as np

from calibd.array.units import to_db
from calibd.records import Bools, Floats, Ints
from calibd.synthesis.convex.cones import lowest_peak
from calibd.synthesis.search.budget import Budget
from calibd.synthesis.search.flank import Flank
from calibd.synthesis.search.ternary import Partition

_LONGEST_RUN = 7
_REWEIGHTINGS = 8
_FINALISTS = 6
_MOST_PRODUCTS = 3e8  # bounds the time and memory that many subarrays take
_MOST_WIDENINGS = 6
_WORTHWHILE_DB = 0.002


def polish(rough: Flank, fine: Flank, found: Partition, budget: Budget, evaluations: int) -> Partition:
    """The best of the partitions near `found`, each with its optimal amplitudes; never worse than `found`."""
    factors = fine.factors(found.cell_amplitudes[None])
    best = found._replace(level_db=float(fine.level_db(factors)[0]))
    sidelobes = rough.sidelobes(rough.factors(found.cell_amplitudes[None]))[0]
    if not sidelobes.any():
        return best
    finalists = _walk(rough, sidelobes, found, budget, evaluations)[:_FINALISTS]
    solved = [_solve(fine, borders, fine.sidelobes(factors)[0]) for borders in [found.borders, *finalists]]
    return min([best, *solved], key=lambda partition: partition.level_db)


def _walk(flank: Flank, sidelobes: Bools, start: Partition, budget: Budget, evaluations: int) -> list[Ints]:
    """Borders from best to worst. It always goes on from the best not yet left, so it climbs out of dips."""
    count = len(start.amplitudes)
    evaluations = min(evaluations, int(_MOST_PRODUCTS / (count**2 * sidelobes.sum())))
    moves, levels_db = _runs(count), {tuple(start.borders.tolist()): start.level_db}
    frontier = [(level_db, borders) for borders, level_db in levels_db.items()]
    while frontier and (room := evaluations - len(levels_db)) > 0:
        near = np.array(heapq.heappop(frontier)[1]) + moves
        valid = map(tuple, near[(np.diff(near) > 0).all(axis=1)].tolist())
        if fresh := [borders for borders in valid if borders not in levels_db][:room]:
            for borders, level_db in zip(fresh, _estimate_db(flank, sidelobes, np.array(fresh)), strict=True):
                levels_db[borders] = level_db
                heapq.heappush(frontier, (level_db, borders))
            budget.spend(len(fresh), start.level_db)
    return [np.array(borders) for borders in sorted(levels_db, key=levels_db.__getitem__)]


def _runs(count: int) -> Ints:
    """The ternary moves that hand one cell from a subarray to another, past those between."""
    index = np.arange(count + 1)
    runs = [
        sign * ((first <= index) & (index < first + length))
        for length in range(1, _LONGEST_RUN + 1)
        for first in range(1, count + 1 - length)
        for sign in (1, -1)
    ]
    return np.array(runs, int).reshape(-1, count + 1)


def _estimate_db(flank: Flank, sidelobes: Bools, borders: Ints) -> Floats:
    """Slightly under the optimal level of each row of borders, by Lawson's reweighted least squares."""
    running = np.pad(flank.rows.cumsum(axis=0), ((1, 0), (0, 0)))
    peaks = np.diff(running[:, 0].real[borders])
    rows = np.diff((running * flank.element)[:, sidelobes][:, ::2][borders], axis=1)
    stress = np.full((len(borders), 1, rows.shape[2]), 1 / rows.shape[2])
    for _ in range(_REWEIGHTINGS):
        power = ((rows * stress) @ rows.conj().mT).real + 1e-9 * np.eye(rows.shape[1])
        amplitudes = np.linalg.solve(power, peaks[..., None]).mT
        stress *= np.abs(amplitudes @ rows) ** 1.5 + 1e-30
        stress /= stress.sum(axis=2, keepdims=True)
    estimate_db = -10 * np.log10((amplitudes[:, 0] * peaks).sum(axis=1))
    # Some gain their level by a lobe in the room that was left for the main beam.
    each_cell = np.repeat(amplitudes.ravel(), np.diff(borders).ravel()).reshape(len(borders), -1)
    factors = flank.factors(each_cell)
    smuggled = (factors * (flank.sidelobes(factors) & ~sidelobes)).max(axis=1)
    return np.asarray(np.maximum(estimate_db, to_db(smuggled)))


def _solve(flank: Flank, borders: Ints, sidelobes: Bools) -> Partition:
    """The optimal amplitudes, again with the sidelobes from their own first null while that helps."""
    rows = np.add.reduceat(flank.rows, borders[:-1]).T.astype(complex)
    best = Partition(borders, np.ones(len(borders) - 1), np.inf)
    for _ in range(_MOST_WIDENINGS):
        if not sidelobes.any():
            break
        amplitudes, _ = lowest_peak(
            (rows * flank.element[:, None])[sidelobes], rows[:1], np.ones(1), real=True
        )
        factors = flank.factors(np.repeat(amplitudes.real, np.diff(borders))[None])
        level_db = float(flank.level_db(factors)[0])
        if level_db > best.level_db - _WORTHWHILE_DB:
            break
        best, sidelobes = Partition(borders, amplitudes.real, level_db), flank.sidelobes(factors)[0]
    return best
