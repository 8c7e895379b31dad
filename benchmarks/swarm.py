"""Evaluations a second of the swarm against pyswarms, on the same vectorised sidelobe objective."""

import contextlib
import logging
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.figures import Figure
from calibd.array.layouts import LinearLayout, build_geometry
from calibd.patterns.aim import Aim
from calibd.patterns.sky import sky_of
from calibd.records import Floats
from calibd.synthesis.search.budget import Budget
from calibd.synthesis.search.goal import Goal
from calibd.synthesis.search.swarm import Cost, fly
from calibd.synthesis.search.weight_space import WeightSpace

_PARTICLES = 40
_STEPS = 500
_REPEATS = 7


def measure(out: Path) -> list[Figure]:
    figures = []
    # pyswarms opens report.log in the current folder, on import and for each optimiser.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, contextlib.chdir(folder):
        for elements in 10, 32:
            cost, start = _problem(elements)
            races = [partial(flight, cost, start) for flight in (_ours, _theirs)]
            ours, theirs = np.max([[_rate(race) for race in races] for _ in range(_REPEATS)], axis=0)
            figures += [
                Figure(f"Swarm, N = {elements}: evaluations a second", ours),
                Figure(f"Swarm, N = {elements}: against pyswarms", ours / theirs, "times", at_least=1),
            ]
        logging.basicConfig(force=True)  # it also took over the root logger
    return figures


def _problem(elements: int) -> tuple[Cost, Floats]:
    aim = Aim(steer_deg=20, beamwidth_deg=360 / elements)
    sky = sky_of(build_geometry(LinearLayout(elements=elements)), aim)
    goal = Goal.of(sky, aim)
    space = WeightSpace(sky, goal, np.ones(elements, bool), norm_cost=1e-5)
    start = space.scatter(0.0, space.radius, _PARTICLES, np.random.default_rng(0))
    return lambda points: goal.cost_db(space.fields(points)), start


def _ours(cost: Cost, start: Floats) -> Callable[[], object]:
    return partial(fly, cost, start, Budget(_PARTICLES * _STEPS))


def _theirs(cost: Cost, start: Floats) -> Callable[[], object]:
    from pyswarms.single import GlobalBestPSO

    optimiser = GlobalBestPSO(*start.shape, options={"c1": 1.5, "c2": 1.5, "w": 0.7}, init_pos=start.copy())
    return partial(optimiser.optimize, cost, iters=_STEPS, verbose=False)


def _rate(prepare: Callable[[], Callable[[], object]]) -> float:
    """Of the flight alone, in processor time."""
    flight = prepare()
    started_s = time.process_time()
    flight()
    return _PARTICLES * _STEPS / (time.process_time() - started_s)
