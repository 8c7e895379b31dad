"""The cone programs of minimax synthesis.

minimise t  subject to  |rows @ x + offsets| <= slopes * t + floors,
                        Re(equal_rows @ x) = equal_values,  norm(x) <= radius
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from calibd.errors import CalibdError
from calibd.records import Complexes, Floats
from calibd.synthesis.convex.interior_point import Cones


class InfeasibleError(CalibdError):
    def __init__(self) -> None:
        super().__init__("no weights were found that keep the fixed constraints")


class Discs(NamedTuple):
    """One constraint a row: |rows @ x + offsets| <= slopes * t + floors."""

    rows: Complexes
    offsets: Complexes
    slopes: Floats
    floors: Floats


@dataclass(frozen=True)
class Program:
    discs: Discs
    equal_rows: Complexes
    equal_values: Floats
    real: bool = False
    """Whether x is real."""
    radius: float = np.inf


Solver = Callable[[Program, Callable[[], None]], tuple[Complexes, float]]


def lowest_peak(
    sidelobe_rows: Complexes, equal_rows: Complexes, equal_values: Floats, real: bool = False
) -> tuple[Complexes, float]:
    """The x with the least max|sidelobe_rows @ x|, and that level."""
    count = len(sidelobe_rows)
    discs = Discs(sidelobe_rows, np.zeros(count), np.ones(count), np.zeros(count))
    return solve(Program(discs, equal_rows, equal_values, real))


def solve(program: Program, on_step: Callable[[], None] = lambda: None) -> tuple[Complexes, float]:
    """The best x and its t. `on_step` may raise to abort."""
    start, free = solutions_of(program.equal_rows, program.equal_values, program.real)
    rows, offsets, slopes, floors = program.discs
    rows, offsets = rows @ free, rows @ start + offsets
    room = program.radius**2 - np.vdot(start, start).real
    if room <= 0:
        raise InfeasibleError
    # The limit on the norm slows every step, so it is added only once the iterates go past it.
    best = Cones(rows, offsets, slopes, floors).minimise(on_step, norm_limit=np.sqrt(room))
    if best is None and np.isfinite(room) and (width := free.shape[1]):
        rows, offsets = np.concatenate([rows, np.eye(width) / np.sqrt(room)]), np.pad(offsets, (0, width))
        best = Cones(rows, offsets, np.append(slopes, 0.0), np.append(floors, 1.0)).minimise(on_step)
    if best is None:
        raise InfeasibleError
    return start + free @ best[:-1], float(best[-1])


def solutions_of(
    equal_rows: Complexes, equal_values: Floats, real: bool = False
) -> tuple[Complexes, Complexes]:
    """Write every x with Re(equal_rows @ x) = equal_values as `start + free @ y`, for a real y.

    The parts are orthogonal, so norm(x)^2 = norm(start)^2 + norm(y)^2.
    """
    size = equal_rows.shape[1]
    matrix = equal_rows.real if real else np.hstack([equal_rows.real, -equal_rows.imag])
    left, singular, right = np.linalg.svd(matrix)
    rank = int((singular > 1e-7 * singular[0]).sum())
    start = right[:rank].T @ (left[:, :rank].T @ equal_values / singular[:rank])
    if np.abs(matrix @ start - equal_values).max() > 1e-5:
        raise InfeasibleError
    both = np.column_stack([start, right[rank:].T])
    both = both if real else both[:size] + 1j * both[size:]
    return both[:, 0], both[:, 1:]
