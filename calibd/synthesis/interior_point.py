"""A dense interior-point solver: minimise t subject to norm(rows @ y + offsets) <= slopes * t + floors.

General solvers treat these matrices as sparse, which they are not. This one forms the normal equations with
one BLAS call a step. The method is Mehrotra's predictor and corrector with Nesterov-Todd scaling.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from calibd.records import Complexes, Floats

_MOST_STEPS = 80
_RELATIVE_GAP = 2e-4  # 0.002 dB
_ACCEPTABLE_GAP = 3e-3  # when rounding ends the descent early
_STEP_SHARE = 0.99
_RIDGE = 1e-15


class _Point(NamedTuple):
    """A vector of the cones norm(tail) <= head: a real head for each, and a complex tail for each row."""

    head: Floats
    tail: Complexes

    def moved(self, share: float, step: "_Point") -> "_Point":
        return _Point(self.head + share * step.head, self.tail + share * step.tail)

    def dot(self, other: "_Point") -> float:
        return float(self.head @ other.head + np.vdot(self.tail, other.tail).real)


class Cones:
    """Each cone has one row, except that the last takes all the rows left over. The unknowns are (y, t)."""

    def __init__(self, rows: Complexes, offsets: Complexes, slopes: Floats, floors: Floats) -> None:
        self.rows, self.slopes, self.constant = rows, slopes, _Point(floors, offsets)
        self.cones = len(slopes)
        self.owner = None if len(rows) == self.cones else np.minimum(np.arange(len(rows)), self.cones - 1)

    def minimise(self, on_step: Callable[[], None]) -> Floats | None:
        """The best (y, t), or None if no point was found inside the cones."""
        unknowns = np.zeros(self.rows.shape[1] + 1)
        # Start inside the cones, with every product of slack and dual alike.
        room = 1.5 * np.sqrt(self._inner(self.constant.tail, self.constant.tail)) + 1e-2
        unknowns[-1] = room[self.slopes >= self.slopes.max() / 2].max() / self.slopes.max()
        slack = _Point(np.maximum(self._apply(unknowns).head + self.constant.head, room), self.constant.tail)
        dual = _Point(1 / (slack.head * (self.slopes / slack.head).sum()), np.zeros_like(slack.tail))
        best, least_error = unknowns, np.inf
        for _ in range(_MOST_STEPS):
            excess = self._apply(unknowns).moved(1, self.constant).moved(-1, slack)
            gap = slack.dot(dual)
            error = max(gap, np.sqrt(excess.dot(excess))) / (abs(unknowns[-1]) + 1e-7)
            if error < least_error:
                best, least_error = unknowns, error
            if error < _RELATIVE_GAP:
                break
            on_step()
            try:
                with np.errstate(all="raise", under="ignore"):
                    unknowns, slack, dual = self._step(unknowns, slack, dual, excess, gap)
            except (FloatingPointError, np.linalg.LinAlgError):
                break
        return best if least_error < _ACCEPTABLE_GAP else None

    def _step(
        self, unknowns: Floats, slack: _Point, dual: _Point, excess: _Point, gap: float
    ) -> tuple[Floats, _Point, _Point]:
        from scipy.linalg.lapack import dpotrf, dpotrs  # slow to import

        # The scaling W, which takes the dual and W^-1 the slack to one point, is a boost and a stretch.
        slack_size, dual_size = np.sqrt(self._det(slack)), np.sqrt(self._det(dual))
        unit_slack, unit_dual = self._scale(1 / slack_size, slack), self._scale(1 / dual_size, dual)
        twice = np.sqrt(
            2 + 2 * (unit_slack.head * unit_dual.head + self._inner(unit_slack.tail, unit_dual.tail))
        )
        boost = self._scale(
            1 / twice, _Point(unit_slack.head + unit_dual.head, unit_dual.tail - unit_slack.tail)
        )
        shrink, size = np.sqrt(dual_size / slack_size), np.sqrt(dual_size * slack_size)

        def unscale(point: _Point) -> _Point:
            return self._scale(shrink, self._boost(boost, point))

        factor, failed = dpotrf(self._normal_matrix(boost, shrink))
        if failed:
            raise np.linalg.LinAlgError
        centre, scaled_excess = unscale(slack), unscale(excess)
        unit = self._scale(1 / size, centre)
        to_axis = _Point(unit.head, -unit.tail)

        def direction(push: _Point) -> tuple[Floats, _Point, _Point, float]:
            """The scaled steps of slack and dual add up to `push - centre`."""
            right = self._adjoint(unscale(push.moved(-1, scaled_excess)))
            right[-1] -= 1
            change = dpotrs(factor, right)[0]
            of_slack = unscale(self._apply(change)).moved(1, scaled_excess)
            of_dual = push.moved(-1, centre).moved(-1, of_slack)
            rate = max(self._approach(to_axis, size, of_slack), self._approach(to_axis, size, of_dual))
            return change, of_slack, of_dual, rate

        _, of_slack, of_dual, rate = direction(_Point(np.zeros(self.cones), np.zeros_like(slack.tail)))
        target = (1 - 1 / max(rate, 1.0)) ** 3 * gap / self.cones
        wanted = _Point(
            target - of_slack.head * of_dual.head - self._inner(of_slack.tail, of_dual.tail),
            -(self._spread(of_slack.head) * of_dual.tail + self._spread(of_dual.head) * of_slack.tail),
        )
        head = (centre.head * wanted.head - self._inner(centre.tail, wanted.tail)) / size**2
        push = _Point(head, (wanted.tail - self._spread(head) * centre.tail) / self._spread(centre.head))
        change, _, of_dual, rate = direction(push)
        share = 1 / max(rate / _STEP_SHARE, 1.0)
        slack = slack.moved(share, self._apply(change).moved(1, excess))
        return unknowns + share * change, slack, dual.moved(share, unscale(of_dual))

    def _normal_matrix(self, boost: _Point, shrink: Floats) -> Floats:
        """G' W^-2 G, where W^-2 = shrink^2 (2 boost boost' - diag(1, -1, ..., -1))."""
        scaled = self._spread(shrink)[:, None] * self.rows
        along = self._inner(np.sqrt(2) * boost.tail[:, None], scaled)
        stack = np.concatenate(
            [along, scaled.real, scaled.imag] if np.iscomplexobj(scaled) else [along, scaled]
        )
        of_t = shrink * self.slopes
        matrix = np.empty((stack.shape[1] + 1,) * 2)
        matrix[:-1, :-1] = stack.T @ stack
        matrix[-1, :-1] = matrix[:-1, -1] = (np.sqrt(2) * boost.head * of_t) @ along
        matrix[-1, -1] = of_t**2 @ (2 * boost.head**2 - 1)
        matrix.flat[:: len(matrix) + 1] += _RIDGE * matrix.trace()
        return matrix

    def _apply(self, unknowns: Floats) -> _Point:
        return _Point(self.slopes * unknowns[-1], self.rows @ unknowns[:-1])

    def _adjoint(self, point: _Point) -> Floats:
        return np.concatenate([(point.tail.conj() @ self.rows).real, [self.slopes @ point.head]])

    def _inner(self, first: Complexes, second: Complexes) -> Floats:
        """Each cone's inner product of two tails."""
        terms: Floats = (first.conj() * second).real
        if self.owner is not None:
            terms[self.cones - 1] = terms[self.cones - 1 :].sum(axis=0)
        return terms[: self.cones]

    def _spread(self, values: Floats) -> Floats:
        """From one value a cone to one a row."""
        return values if self.owner is None else values[self.owner]

    def _scale(self, factors: Floats, point: _Point) -> _Point:
        return _Point(factors * point.head, self._spread(factors) * point.tail)

    def _det(self, point: _Point) -> Floats:
        return point.head**2 - self._inner(point.tail, point.tail)

    def _boost(self, by: _Point, point: _Point) -> _Point:
        """The hyperbolic rotation that takes each cone's axis to `by`."""
        head = by.head * point.head + self._inner(by.tail, point.tail)
        return _Point(head, point.tail + self._spread((point.head + head) / (1 + by.head)) * by.tail)

    def _approach(self, to_axis: _Point, size: Floats, step: _Point) -> float:
        """The reciprocal of the longest step that stays inside every cone."""
        seen = self._boost(to_axis, step)
        return float(((np.sqrt(self._inner(seen.tail, seen.tail)) - seen.head) / size).max())
