"""Linear programming for symmetric arrays (Bai 2014, chapter 2), whose patterns are real."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from calibd.errors import InputError
from calibd.records import Complexes
from calibd.synthesis.convex.cones import InfeasibleError, Program
from calibd.synthesis.convex.minimax import ConvexBeam, convex_design
from calibd.synthesis.convex.optimum import optimum
from calibd.synthesis.design import Design, Task
from calibd.synthesis.symmetry import mirror_basis

_MOST_ELEMENTS = 256
_ROW_SCALE = 1e3  # HiGHS's tolerances are absolute, and sidelobes are small


class LpBeam(ConvexBeam):
    """The same optimum as `minimax`, for an array that is symmetric about its centre."""

    method: Literal["lp"] = "lp"


def lp(task: Task, beam: LpBeam) -> Design:
    if task.geometry.size > _MOST_ELEMENTS:
        raise InputError(f'beam.method: "lp" takes at most {_MOST_ELEMENTS} elements; "minimax" is quicker')
    if mirror_basis(task.geometry) is None:
        raise InputError('beam.method: "lp" needs an array that is symmetric about its centre; use "minimax"')
    best = optimum(task.geometry, beam, grid_deg=beam.grid_deg, progress=task.progress, solver=_simplex)
    return convex_design(task, beam, best)


def _simplex(program: Program, on_step: Callable[[], None]) -> tuple[Complexes, float]:
    """Solve as a linear programme: each disc of a real pattern is two inequalities (eq. 2.24 and 2.25)."""
    from scipy.optimize import linprog  # slow to import

    on_step()
    rows, offsets, slopes, floors = program.discs
    size = rows.shape[1]
    result = linprog(
        _ROW_SCALE * np.eye(size + 1)[-1],
        A_ub=_ROW_SCALE * np.vstack([np.column_stack([sign * rows.real, -slopes]) for sign in (1, -1)]),
        b_ub=_ROW_SCALE * np.concatenate([floors - offsets.real, floors + offsets.real]),
        A_eq=np.pad(program.equal_rows.real, ((0, 0), (0, 1))),
        b_eq=program.equal_values,
        bounds=[(-program.radius, program.radius)] * size + [(0, None)],
    )
    if result.x is None:
        raise InfeasibleError
    return result.x[:-1], float(result.x[-1])
