"""Re-synthesis around dead elements, for the methods that cannot do it themselves."""

from dataclasses import replace

import numpy as np

from calibd.errors import InputError
from calibd.patterns.aim import Aim
from calibd.patterns.far_field import steering_weights
from calibd.patterns.lobes import Lobes, reach
from calibd.patterns.sky import sky_of
from calibd.synthesis.convex.optimum import optimum
from calibd.synthesis.design import Design, Task

_GAIN_TO_SPEND = 2.0  # of the taper efficiency; with no limit, a repair can turn super-directive


def repair(task: Task, intact: Design) -> Design:
    """The minimax of the live elements at the intact design's width, with its mask, nulls and subarrays."""
    if not intact.weights[task.live].any():
        raise InputError("beam: every element that this design uses is dead")
    unrepaired = replace(intact, weights=intact.weights * task.live, details={})
    try:
        repaired = _minimax(task, intact)
    except InputError as error:
        reason = str(error).removeprefix("beam: ")
    else:
        # A beam of odd shape may not fit an ellipse, and the optimum then serves the wrong zone.
        if _rank(replace(repaired, aim=intact.aim)) <= _rank(unrepaired):
            return repaired
        reason = "nothing better was found"
    note = f"The beam was not re-synthesized, so the live elements keep their weights: {reason}."
    return replace(unrepaired, notes=(*intact.notes, note))


def _minimax(task: Task, intact: Design) -> Design:
    aim, basis = _with_width(intact), None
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


def _with_width(intact: Design) -> Aim:
    """The design's aim; if that has no beamwidth, with one that reaches to its first nulls."""
    aim = intact.aim
    if aim.beamwidth_deg is not None or aim.is_shaped:
        return aim
    lobes = Lobes(sky := sky_of(intact.geometry, aim), intact.weights)
    widths_deg = [
        2 * max(reach(lobes, sky.target, side).first_null_deg or 180 for side in (heading, -heading))
        for heading in sky.headings(sky.target)
    ]
    return aim.model_copy(
        update=dict(zip(("beamwidth_deg", "cross_beamwidth_deg"), widths_deg, strict=False))
    )


def _rank(design: Design) -> tuple[float, float]:
    return design.mask_miss_db, design.figures.sidelobe_db or -np.inf
