"""Re-synthesis around dead elements, for the methods that cannot do it themselves."""

from dataclasses import replace

import numpy as np

from calibd.array.aim import Aim
from calibd.array.directions import direction, great_circle
from calibd.array.lobes import Lobes
from calibd.array.pattern import steering_weights
from calibd.array.sky import sky_of
from calibd.array.widths import reach
from calibd.errors import InputError
from calibd.records import Complexes
from calibd.synthesis.design import Design, Task
from calibd.synthesis.optimum import optimum

_GAIN_TO_SPEND = 2.0  # of the intact design's taper efficiency; unbounded, a repair turns super-directive


def repair(task: Task, intact: Design) -> Design:
    """The minimax of the live elements at the intact design's width, with its mask, nulls and subarrays."""
    if not intact.weights[task.live].any():
        raise InputError("beam: every element that this design uses is dead")
    try:
        aim = _with_width(intact)
        max_norm = np.sqrt(_GAIN_TO_SPEND / intact.figures.taper_efficiency)
        best = optimum(
            intact.geometry.only(task.live),
            aim,
            basis=_subarray_basis(task, intact),
            real=intact.subarrays is not None,
            max_norm=max_norm,
            progress=task.progress,
        )
    except InputError as error:
        note = f"The beam could not be re-synthesized, so the live elements keep their weights ({error})."
        return replace(intact, weights=intact.weights * task.live, details={}, notes=(*intact.notes, note))
    return Design(intact.geometry, task.spread(best.weights), aim, intact.subarrays)


def _with_width(intact: Design) -> Aim:
    aim, figures = intact.aim, intact.figures
    if aim.beamwidth_deg is not None or any(region.lower_db is not None for region in aim.mask):
        return aim
    lobes = Lobes(sky := sky_of(intact.geometry, aim), intact.weights)
    peak = direction(figures.peak_deg, figures.peak_azimuth_deg) if len(sky.axes) == 2 else sky.target
    axes = sky.headings(peak)
    headings = [axes[0], -axes[0]] if len(axes) == 1 else great_circle(*axes, np.pi / 2 * np.arange(4))
    nulls_deg = [reach(lobes, peak, heading).first_null_deg for heading in headings]
    if figures.sidelobe_db is None or None in nulls_deg:
        raise InputError("it has no sidelobes")
    # A fan beam's long side would leave its sidelobes inside the cone, so take the short one there.
    reaches_deg = sorted(each for each in nulls_deg if each is not None)
    half_deg = reaches_deg[-1] if reaches_deg[-1] < 2 * reaches_deg[0] else reaches_deg[0]
    return aim.model_copy(update={"beamwidth_deg": 2 * half_deg})


def _subarray_basis(task: Task, intact: Design) -> Complexes | None:
    if intact.subarrays is None:
        return None
    members = intact.subarrays[:, None] == np.arange(intact.subarrays.max() + 1)
    return np.asarray((members * steering_weights(intact.geometry, intact.aim.target)[:, None])[task.live])
