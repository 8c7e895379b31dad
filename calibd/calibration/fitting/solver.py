"""Preconditioned conjugate gradients, for least-squares problems too large to write down."""

from collections.abc import Callable

import numpy as np

from calibd.records import Complexes

Operator = Callable[[Complexes], Complexes]


def conjugate_gradients(
    apply: Operator, precondition: Operator, right: Complexes, *, reduction: float, enough: float, most: int
) -> Complexes:
    """Solve apply(x) = right until the cost left to gain falls by `reduction`, or below `enough`.

    SciPy's version is not used because it stops on the plain residual, which means little when unknowns
    differ in scale by 1e8, and because a power-only fit is linear over the reals only.
    """
    solution = np.zeros_like(right)
    residual = right.copy()
    direction = precondition(residual)
    left = np.vdot(residual, direction).real
    goal = max(left * reduction, enough)
    for _ in range(most):
        if left <= goal:
            break
        image = apply(direction)
        curvature = np.vdot(direction, image).real
        if curvature <= 0:
            break
        solution += left / curvature * direction
        residual -= left / curvature * image
        preconditioned = precondition(residual)
        left, before = np.vdot(residual, preconditioned).real, left
        direction = preconditioned + left / before * direction
    return solution
