"""Re-synthesis around dead elements, for the methods that cannot do it themselves."""

from dataclasses import replace

import numpy as np

from calibd.errors import InputError
from calibd.patterns.far_field import steering_weights
from calibd.synthesis.convex.optimum import optimum
from calibd.synthesis.design import Design, Task
from calibd.synthesis.widths import with_null_widths

_GAIN_TO_SPEND = 2.0  # of the taper efficiency; with no limit, a repair can turn super-directive


def repair(task: Task, intact: Design) -> Design:
    """The minimax of the live elements at the intact design's width, with its mask, nulls and subarrays."""
    if not intact.weights[task.live].any():
        raise InputError("beam: every element that this design uses is dead")
    unrepaired = replace(intact, weights=intact.weights * task.live, details={})
    try:
        repaired = minimax_like(task, intact)
    except InputError as error:
        reason = str(error).removeprefix("beam: ")
    else:
        # A beam of odd shape may not fit an ellipse, and the optimum then serves the wrong zone.
        if rank(replace(repaired, aim=intact.aim)) <= rank(unrepaired):
            return repaired
        reason = "nothing better was found"
    note = f"The beam was not re-synthesized, so the live elements keep their weights: {reason}."
    return replace(unrepaired, notes=(*intact.notes, note))


def minimax_like(task: Task, intact: Design) -> Design:
    """The minimax at a design's width, with one amplitude for each of its subarrays if it has any."""
    aim, basis = with_null_widths(intact.geometry, intact.weights, intact.aim), None
    if intact.subarrays is not None:
        members = intact.subarrays[:, None] == np.arange(intact.subarrays.max() + 1)
        basis = (members * steering_weights(intact.geometry, aim.target)[:, None])[task.live]
    best = optimum(
        intact.geometry.only(task.live),
        aim,
        basis=basis,
        real=basis is not None,
        max_norm=np.sqrt(_GAIN_TO_SPEND / intact.figures.taper_efficiency),
        progress=task.progress,
    )
    return Design(intact.geometry, task.spread(best.weights), aim, intact.subarrays)


def rank(design: Design) -> tuple[float, float]:
    """Lower is better: first the bounds, then the sidelobes."""
    return design.mask_miss_db, design.figures.sidelobe_db or -np.inf
