"""`method = "subarrays"`: the sizes and amplitudes of contiguous subarrays, on a line or a grid (He et al.).

Every element has its own phase. A grid's amplitudes are the product of one set along x and one along y,
unless a mask or a null needs them to be free.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from calibd.errors import InputError
from calibd.patterns.bounds import sidelobe_zone
from calibd.patterns.directions import X_AXIS, Y_AXIS
from calibd.patterns.far_field import steering_weights
from calibd.patterns.sky import LineCut, Sky, sky_of
from calibd.records import Floats, Ints
from calibd.synthesis.design import Design, Task
from calibd.synthesis.search.budget import Budget, SearchBeam
from calibd.synthesis.search.flank import Flank
from calibd.synthesis.search.subarray_masks import Sizes, fit_bounds
from calibd.synthesis.search.subarray_polish import polish
from calibd.synthesis.search.ternary import adjust

_DECIMALS = 4  # of a wavelength, to which the elements of a column line up
_POLISH_SHARE = 0.05

_Count = Annotated[int, Field(ge=1, strict=True)]


class SubarraysBeam(SearchBeam):
    """One amplitude for each subarray, found with its size by ternary adjusting and a swarm."""

    method: Literal["subarrays"] = "subarrays"
    subarrays: _Count | tuple[_Count, ...]
    """Along the line or along x: how many there are, or their sizes from the -x end if these are fixed."""
    row_subarrays: _Count | tuple[_Count, ...] = 1
    """The same along y, for a grid."""
    size_multiple: _Count = 1
    """Sizes that are searched for are multiples of this."""
    polish: bool = True
    """Go on from the swarm's result with convex solves for the amplitudes."""


@dataclass(frozen=True)
class _Axis:
    """A line of elements, or of a grid's columns or rows, to be divided."""

    key: str
    heading: Floats
    places_wavelengths: Floats
    """In rising order."""
    place_of: Ints
    """For each element of the array."""


def subarrays(task: Task, beam: SubarraysBeam) -> Design:
    """`Design.subarrays` counts along x first; `details` has the sizes along each axis."""
    sky, budget = sky_of(task.geometry, beam), beam.budget(task)
    axes = _axes(sky, beam)
    cells = [_cells(axis, beam) for axis in axes]
    amplitudes, found = np.ones(task.geometry.size), []
    for axis, (cell_of, count) in zip(axes, cells, strict=True):
        budget.forget_best()
        along, label_of = _divide(sky, axis, cell_of, count, beam, budget, budget.total // len(axes))
        amplitudes *= along[axis.place_of]
        found.append(tuple(np.bincount(label_of).tolist()))
    sizes, weights = tuple(found), amplitudes * steering_weights(task.geometry, beam.target)
    design = Design(task.geometry, weights, beam, _labels(axes, sizes))
    if design.mask_miss_db:
        steps = tuple(beam.size_multiple * isinstance(getattr(beam, axis.key), int) for axis in axes)
        design, sizes = fit_bounds(task, design, sizes, steps, partial(_labels, axes))
    details: dict[str, float | list[int]] = {
        f"{axis.key.removesuffix('s')}_sizes": list(along) for axis, along in zip(axes, sizes, strict=True)
    }
    return replace(design, details=details | {"evaluations": budget.spent})


def _labels(axes: list[_Axis], sizes: Sizes) -> Ints:
    labels = np.zeros(len(axes[0].place_of), int)
    for axis, along in zip(axes, sizes, strict=True):
        labels += (labels.max() + 1) * np.repeat(np.arange(len(along)), along)[axis.place_of]
    return labels


def _axes(sky: Sky, beam: SubarraysBeam) -> list[_Axis]:
    def axis(key: str, heading: Floats) -> _Axis:
        along = np.round(sky.geometry.positions_wavelengths @ heading, _DECIMALS)
        return _Axis(key, heading, *np.unique(along, return_inverse=True))

    if isinstance(sky, LineCut):
        if beam.row_subarrays != 1:
            raise InputError("beam.row_subarrays: a line of elements has no rows; use subarrays alone")
        return [axis("subarrays", sky.towards)]
    columns, rows = axis("subarrays", X_AXIS), axis("row_subarrays", Y_AXIS)
    if len(columns.places_wavelengths) * len(rows.places_wavelengths) != sky.geometry.size:
        raise InputError("beam.method: subarrays need a line of elements, or a full grid along x and y")
    return [columns, rows]


def _cells(axis: _Axis, beam: SubarraysBeam) -> tuple[Ints, int]:
    """The cell of each place along the axis, and the number of subarrays."""
    asked, places = getattr(beam, axis.key), len(axis.places_wavelengths)
    if isinstance(asked, tuple):
        if sum(asked) != places:
            raise InputError(
                f"beam.{axis.key}: the sizes add up to {sum(asked)}, but must add up to {places}"
            )
        return np.repeat(np.arange(len(asked)), asked), len(asked)
    if places % beam.size_multiple:
        raise InputError(
            f"beam.size_multiple: {places} elements in a line are no multiple of {beam.size_multiple}"
        )
    if asked * beam.size_multiple > places:
        raise InputError(
            f"beam.{axis.key}: {asked} subarrays need {asked * beam.size_multiple} elements in a line, "
            f"but there are {places}"
        )
    return np.arange(places) // beam.size_multiple, asked


def _divide(
    sky: Sky,
    axis: _Axis,
    cell_of: Ints,
    count: int,
    beam: SubarraysBeam,
    budget: Budget,
    evaluations: int,
) -> tuple[Floats, Ints]:
    """The amplitude and the subarray of each place along the axis."""
    places, cells = axis.places_wavelengths, int(cell_of[-1]) + 1
    # Mirror images share a size and an amplitude, unless the middle cell would have to be split for it.
    folded = (
        np.ptp(places + places[::-1]) < 10 ** (1 - _DECIMALS)
        and np.ptp(cell_of + cell_of[::-1]) == 0
        and (count % 2 == 1 or cells % 2 == 0)
    )
    searched_cell_of = np.abs(2 * cell_of - (cells - 1)) // 2 if folded else cell_of
    zone = None if beam.beamwidth_deg is None else sidelobe_zone(sky, beam)
    line = sky.geometry.model_copy(update={"positions_wavelengths": np.outer(places, axis.heading)})
    rough, fine = (
        Flank.of_line(line, axis.heading, sky.target, zone, per_lobe).grouped(searched_cell_of)
        for per_lobe in (8, 32)
    )
    for_polish = int(evaluations * _POLISH_SHARE) if beam.polish else 0
    best = adjust(rough, (count + 1) // 2 if folded else count, budget, evaluations - for_polish)
    if beam.polish:
        best = polish(rough, fine, best, budget, for_polish)
    group_of = np.searchsorted(best.borders, searched_cell_of, side="right")
    starts = np.diff(group_of, prepend=group_of[0]) != 0
    if folded and count % 2 == 0:
        starts[len(places) // 2] = True
    return best.cell_amplitudes[searched_cell_of], starts.cumsum()
