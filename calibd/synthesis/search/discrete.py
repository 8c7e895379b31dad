"""`method = "discrete"`: amplitudes of a few bits for a scanned array, judged in one cut (Mandal et al.)."""

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from calibd.errors import InputError
from calibd.patterns.far_field import steering_weights
from calibd.patterns.sky import Cut, sky_of
from calibd.records import Floats
from calibd.synthesis.design import Design, Task
from calibd.synthesis.search.amplitude_bounds import AmplitudeBounds
from calibd.synthesis.search.budget import Budget, SearchBeam
from calibd.synthesis.search.flank import Flank
from calibd.synthesis.search.goal import note_widths
from calibd.synthesis.search.narrow_beam import NarrowBeam
from calibd.synthesis.search.swarm import Cost, fly

_SAMPLES_PER_LOBE = 16
_PARTICLES = 40
_STEPS_A_FLIGHT = 100
_ROUNDINGS = 500
_NEIGHBOURS = 800


class DiscreteBeam(SearchBeam):
    """Amplitudes in equal steps from 0 to full scale; the phases only steer."""

    handles_dead_elements: ClassVar[bool] = True

    method: Literal["discrete"] = "discrete"
    bits: int = Field(default=4, ge=1, le=16)
    """An amplitude is one of 0, 1, ... 2^bits - 1. With one bit, elements are on or off."""
    max_half_power_width_deg: float | None = Field(default=None, gt=0, lt=360)
    """A limit on the beam's width at half power."""
    max_first_null_width_deg: float | None = Field(default=None, gt=0, lt=360)
    """A limit on its width between the first nulls."""


def discrete(task: Task, beam: DiscreteBeam) -> Design:
    """Swarms find the shape of the main lobe; a linear program and whole steps then lower the sidelobes."""
    if not isinstance(sky := sky_of(task.geometry, beam), Cut):
        raise InputError('beam.cut: discrete amplitudes are found in one plane; set "elevation" or "azimuth"')
    ends_deg = sorted(sky.limits_deg, key=lambda end_deg: -abs(end_deg - sky.target_deg))
    flanks = [Flank.in_cut(sky, end_deg, beam.beamwidth_deg, _SAMPLES_PER_LOBE) for end_deg in ends_deg]
    flanks = [replace(flank, rows=flank.rows[task.live]) for flank in flanks]
    bounds = AmplitudeBounds.of(sky, beam, task.live) if beam.mask or beam.nulls else None
    problem = NarrowBeam(flanks, beam.max_half_power_width_deg, beam.max_first_null_width_deg, bounds)
    budget, top = beam.budget(task), 2**beam.bits - 1
    found = []
    while budget.left >= _PARTICLES + _ROUNDINGS:
        found.append(_round(problem, int(task.live.sum()), top, budget))
    levels = np.zeros(task.geometry.size, int)
    levels[task.live] = found[problem.cost_db(np.array(found)).argmin()]
    details: dict[str, float | list[int]] = {"amplitude_levels": levels.tolist(), "evaluations": budget.spent}
    design = Design(
        task.geometry, levels * steering_weights(task.geometry, beam.target), beam, details=details
    )
    return note_widths(
        design, half_power_deg=beam.max_half_power_width_deg, first_null_deg=beam.max_first_null_width_deg
    )


def _round(problem: NarrowBeam, size: int, top: int, budget: Budget) -> Floats:
    start = budget.random.uniform(0, top, (_PARTICLES, size))
    start[0] = top
    swarm = fly(
        lambda points: problem.cost_db(points.round()),
        start,
        budget,
        evaluations=min(_PARTICLES * _STEPS_A_FLIGHT, budget.left - _ROUNDINGS),
        bounds=(0, top),
    )
    flown = swarm.best.round()
    if (relaxed := problem.relaxed(flown)) is None:
        return _step_down(problem.cost_db, flown[None], top, budget)
    if problem.bounds is not None and (bounded := problem.bounds.relaxed(relaxed)) is not None:
        relaxed = min(relaxed, bounded, key=lambda amplitudes: problem.cost_db(amplitudes[None])[0])
    # Other scales and a little dither round to other levels, and one of them will be lucky.
    scales = budget.random.uniform(0.85, 1.05, (_ROUNDINGS - 1, 1)) * top / relaxed.max()
    dither = budget.random.uniform(-0.3, 0.3, (_ROUNDINGS - 1, size))
    rounded = np.clip((scales * relaxed + dither).round(), 0, top)
    return _step_down(problem.cost_db, np.vstack([flown, rounded]), top, budget)


def _step_down(cost: Cost, candidates: Floats, top: int, budget: Budget) -> Floats:
    """Change one or two of the best candidate's amplitudes by one step, for as long as that helps."""
    best, best_db = candidates[0], np.inf
    while len(candidates):
        costs_db = cost(candidates)
        budget.spend(len(candidates), costs_db.min())
        if costs_db.min() >= best_db:
            break
        best, best_db = candidates[costs_db.argmin()], costs_db.min()
        candidates = np.tile(best, (min(_NEIGHBOURS, budget.left), 1))
        count = len(candidates)
        for steps in budget.random.choice([-1, 1], count), budget.random.integers(-1, 2, count):
            candidates[np.arange(count), budget.random.integers(len(best), size=count)] += steps
        np.clip(candidates, 0, top, out=candidates)
    return np.asarray(best)
