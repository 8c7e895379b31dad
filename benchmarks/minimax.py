"""`minimax` against CVXPY with Clarabel, on unevenly spaced, steered lines and 16N directions.

Both start from the positions. The arrays have no symmetry, which would halve our unknowns.
"""

import time
from collections.abc import Callable
from pathlib import Path

import cvxpy
import numpy as np

from benchmarks.figures import Figure
from calibd.array.layouts import geometry_at
from calibd.synthesis.convex.minimax import MinimaxBeam
from calibd.synthesis.methods import synthesize

STEER_DEG = 15.0
# Elements: the least speed-up, and how often each side runs.
CASES = {10: (3, 60), 32: (5, 5), 128: (5, 1), 256: (5, 1)}


def measure(out: Path) -> list[Figure]:
    return [figure for elements in CASES for figure in _compare(elements)]


def _compare(elements: int) -> list[Figure]:
    least_speed_up, repeats = CASES[elements]
    x = (np.arange(elements) + np.random.default_rng(elements).uniform(-0.2, 0.2, elements)) / 2
    beam = MinimaxBeam(steer_deg=STEER_DEG, beamwidth_deg=320 / elements, grid_deg=180 / (16 * elements))
    everywhere = beam.model_copy(update={"grid_deg": None})
    synthesize(geometry_at(x[:4]), MinimaxBeam(beamwidth_deg=60))  # loads SciPy
    (ours_s, everywhere_s, theirs_s), (design, _, theirs_db) = _race(
        repeats,
        lambda: synthesize(geometry_at(x), beam),
        lambda: synthesize(geometry_at(x), everywhere),
        lambda: _by_cvxpy(x, beam),
    )
    ours_db = 20 * np.log10(np.abs(_rows(x, _sidelobe_angles_deg(beam)) @ design.weights).max())
    ours_db -= 20 * np.log10(abs(_rows(x, STEER_DEG) @ design.weights))
    name = f"minimax, N = {elements}"
    return [
        Figure(
            f"{name}: speed over CVXPY with Clarabel", theirs_s / ours_s, "times", at_least=least_speed_up
        ),
        Figure(f"{name}: difference in level", abs(ours_db - theirs_db), "dB", at_most=0.02),
        Figure(f"{name}: time on the grid", 1000 * ours_s, "ms"),
        Figure(f"{name}: time over every angle", 1000 * everywhere_s, "ms"),
    ]


def _by_cvxpy(x: np.ndarray, beam: MinimaxBeam) -> float:
    """As one cone constraint on real unknowns, which is quicker than `abs` of a complex variable."""
    sidelobes, on_target = _rows(x, _sidelobe_angles_deg(beam)), _rows(x, STEER_DEG)
    weights, level = cvxpy.Variable(2 * len(x)), cvxpy.Variable()

    def real_part(rows: np.ndarray) -> cvxpy.Expression:
        return np.hstack([rows.real, -rows.imag]) @ weights

    constraints = [
        cvxpy.SOC(
            level * np.ones(len(sidelobes)), cvxpy.vstack([real_part(sidelobes), real_part(1j * sidelobes)])
        ),
        real_part(np.array([on_target, 1j * on_target, 1j * x * on_target])) == [1, 0, 0],
    ]
    return float(
        20 * np.log10(cvxpy.Problem(cvxpy.Minimize(level), constraints).solve(solver=cvxpy.CLARABEL))
    )


def _sidelobe_angles_deg(beam: MinimaxBeam) -> np.ndarray:
    angles_deg = np.linspace(-90, 90, round(180 / beam.grid_deg) + 1)
    return angles_deg[np.abs(angles_deg - STEER_DEG) >= beam.beamwidth_deg / 2 - 1e-9]


def _rows(x: np.ndarray, angles_deg: np.ndarray | float) -> np.ndarray:
    return np.exp(2j * np.pi * np.multiply.outer(np.sin(np.radians(angles_deg)), x))


def _race(repeats: int, *runners: Callable) -> tuple[np.ndarray, list]:
    """Each one's least processor time in seconds, and its result. They take turns, to meet the same load."""
    times_s, results = np.empty((repeats, len(runners))), [None] * len(runners)
    for turn, lane in np.ndindex(times_s.shape):
        start_s = time.process_time()
        results[lane] = runners[lane]()
        times_s[turn, lane] = time.process_time() - start_s
    return times_s.min(axis=0), results
