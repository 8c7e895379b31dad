"""A gradient descent that takes a random search's result to the nearest optimum."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from calibd.records import Floats
from calibd.synthesis.search.budget import Budget
from calibd.synthesis.search.goal import penalised_db

Ratios = Callable[[Floats], tuple[Floats, Floats]]
"""From points of the unit cube, as rows, to what is to be lowered and what is to be kept at or below 1."""

_MOST_STEPS = 60
_NUDGE = 1e-7


def descend(ratios: Ratios, point: Floats, budget: Budget) -> Floats:
    """Sequential quadratic programming on the point and a level that bounds all that is to be lowered."""
    from scipy.optimize import NonlinearConstraint, minimize  # slow to import

    size, scale = len(point), ratios(point[None])[0].max()

    def slacks(rows: Floats) -> Floats:
        if budget.left < len(rows):
            raise _SpentError
        lowered, kept = ratios(rows[:, :-1])
        budget.spend(len(rows), penalised_db(lowered[:1], kept[:1])[0])
        return np.hstack([rows[:, -1:] - lowered / scale, 1 - kept])

    def gradients(row: Floats) -> Floats:
        nudged = slacks(row + _NUDGE * np.eye(size + 2, size + 1, k=-1))
        return np.asarray((nudged[1:] - nudged[0]).T / _NUDGE)

    def level(row: Floats) -> float:
        return float(row[-1])

    def level_gradient(row: Floats) -> list[float]:
        return [0.0] * size + [1.0]

    def remember(xk: Floats) -> None:
        path.append(xk)

    path = [np.append(point, 1.0)]
    with suppress(_SpentError):
        minimize(
            level,
            path[0],
            jac=level_gradient,
            method="SLSQP",
            bounds=[(0.0, 1.0)] * size + [(0.0, np.inf)],
            constraints=NonlinearConstraint(lambda row: slacks(row[None])[0], 0, np.inf, jac=gradients),
            callback=remember,
            options={"maxiter": _MOST_STEPS},
        )
    visited = np.clip(path, 0, 1)[:, :-1]
    return np.asarray(visited[penalised_db(*ratios(visited)).argmin()])


class _SpentError(Exception):
    """Leaves the solver when the budget is spent."""
