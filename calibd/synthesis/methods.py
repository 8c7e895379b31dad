"""The `[beam]` table, and the method that each kind of it calls for."""

from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from calibd.array.geometry import Geometry
from calibd.errors import InputError
from calibd.patterns.bounds import check_angles
from calibd.patterns.far_field import element_field
from calibd.patterns.sky import sky_of
from calibd.records import Bools, Complexes
from calibd.synthesis.convex.lp import LpBeam, lp
from calibd.synthesis.convex.minimax import MinimaxBeam, minimax
from calibd.synthesis.convex.repair import repair
from calibd.synthesis.convex.robust import RobustBeam, robust
from calibd.synthesis.design import Beam, Design, Progress, Task
from calibd.synthesis.given import FileBeam, given
from calibd.synthesis.phase_only import PhaseOnlyBeam, phase_only
from calibd.synthesis.search.crs import CrsBeam, crs
from calibd.synthesis.search.discrete import DiscreteBeam, discrete
from calibd.synthesis.search.pso import PsoBeam, pso
from calibd.synthesis.search.subarrays import SubarraysBeam, subarrays
from calibd.synthesis.search.wide_null import WideNullBeam, wide_null
from calibd.synthesis.tapers import ChebyshevBeam, KaiserBeam, TaylorBeam, WindowBeam, taper

BeamSettings = Annotated[
    WindowBeam
    | TaylorBeam
    | ChebyshevBeam
    | KaiserBeam
    | FileBeam
    | LpBeam
    | MinimaxBeam
    | RobustBeam
    | PsoBeam
    | WideNullBeam
    | CrsBeam
    | SubarraysBeam
    | DiscreteBeam
    | PhaseOnlyBeam,
    Field(discriminator="method"),
]

_METHODS: dict[type[Beam], Callable[[Task, Any], Design]] = {
    WindowBeam: taper,
    TaylorBeam: taper,
    ChebyshevBeam: taper,
    KaiserBeam: taper,
    FileBeam: given,
    LpBeam: lp,
    MinimaxBeam: minimax,
    RobustBeam: robust,
    PsoBeam: pso,
    WideNullBeam: wide_null,
    CrsBeam: crs,
    SubarraysBeam: subarrays,
    DiscreteBeam: discrete,
    PhaseOnlyBeam: phase_only,
}


def synthesize(
    geometry: Geometry,
    beam: BeamSettings,
    *,
    live: Bools | None = None,
    given_weights: Complexes | None = None,
    progress: Progress | None = None,
) -> Design:
    """Design a beam. Elements not marked in `live` get no weight, and the others make up for them."""
    everyone = np.ones(geometry.size, bool)
    task = Task(geometry, everyone if live is None else np.asarray(live, bool), given_weights=given_weights)
    task = replace(task, progress=progress) if progress else task
    _check(task, beam)
    method = _METHODS[type(beam)]
    if beam.handles_dead_elements or task.live.all():
        design = method(task, beam)
    else:
        design = repair(task, method(replace(task, live=everyone), beam))
    return replace(design, weights=design.weights.astype(complex) / np.abs(design.weights).max())


def _check(task: Task, beam: Beam) -> None:
    geometry = task.geometry
    if task.live.shape != (geometry.size,) or not task.live.any():
        raise InputError(
            f"live must have one flag for each of the {geometry.size} elements, and one must be set"
        )
    if abs(beam.steer_deg) > 90 and not np.ptp(geometry.positions_wavelengths[:, 2]):
        raise InputError(f"beam.steer_deg: {beam.steer_deg:g} is behind the array; it counts from broadside")
    if element_field(geometry, beam.target) < 1e-6:
        raise InputError(
            f"beam.steer_deg: the elements do not radiate {beam.steer_deg:g} degrees from broadside"
        )
    if beam.mask or beam.nulls:
        check_angles(sky_of(geometry, beam), beam)
