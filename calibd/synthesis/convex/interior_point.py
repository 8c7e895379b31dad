"""A dense interior-point solver: minimise t subject to norm(rows @ y + offsets) <= slopes * t + floors.

General solvers treat these matrices as sparse, which they are not. This one forms the normal equations with
BLAS. The method is Mehrotra's predictor and corrector with Nesterov-Todd scaling.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from calibd.records import Complexes, Floats

_MOST_STEPS = 80
_RELATIVE_GAP = 5e-4  # 0.004 dB
_ACCEPTABLE_GAP = 3e-3  # when rounding ends the descent early
_STEP_SHARE = 0.99
_RIDGE = 1e-15
_START_RIDGE = 1e-3


class _Point(NamedTuple):
    """A vector of the cones norm(tail) <= head: a real head for each, and a complex tail for each row."""

    head: Floats
    tail: Complexes

    def plus(self, other: "_Point") -> "_Point":
        return _Point(self.head + other.head, self.tail + other.tail)

    def minus(self, other: "_Point") -> "_Point":
        return _Point(self.head - other.head, self.tail - other.tail)

    def times(self, factor: float) -> "_Point":
        return _Point(factor * self.head, factor * self.tail)

    def dot(self, other: "_Point") -> float:
        return float(self.head @ other.head + np.vdot(self.tail, other.tail).real)


class _Iterate(NamedTuple):
    unknowns: Floats
    """y, then t."""
    slack: _Point
    dual: _Point
    excess: _Point | None
    """What the slack lacks of the constraints' true values; None once the unknowns are feasible."""


class Cones:
    """A cone programme. Each cone has one row, except that the last takes all the rows left over."""

    def __init__(self, rows: Complexes, offsets: Complexes, slopes: Floats, floors: Floats) -> None:
        self.columns = np.ascontiguousarray(rows.T, np.result_type(rows, offsets))
        self.offsets, self.slopes, self.floors = offsets, slopes, floors
        self.count = len(slopes)
        # Allocating these at every step costs as much as the arithmetic.
        self._scaled, self._along = np.empty_like(self.columns), np.empty((len(self.columns), self.count))
        self.owner = None if len(rows) == self.count else np.minimum(np.arange(len(rows)), self.count - 1)

    def minimise(self, on_step: Callable[[], None], norm_limit: float = np.inf) -> Floats | None:
        """The best (y, t). None if no point was found inside the cones, or norm(y) went past norm_limit."""
        now = self._start()
        best, least_error = now.unknowns, np.inf
        for _ in range(_MOST_STEPS):
            if np.linalg.norm(now.unknowns[:-1]) > norm_limit:
                return None
            gap = now.slack.dot(now.dual)
            lack = 0.0 if now.excess is None else np.sqrt(now.excess.dot(now.excess))
            error = max(gap, lack) / (abs(now.unknowns[-1]) + 1e-7)
            if error < least_error:
                best, least_error = now.unknowns, error
            if error < _RELATIVE_GAP:
                break
            on_step()
            try:
                with np.errstate(all="raise", under="ignore"):
                    now = self._step(now, gap)
            except FloatingPointError:
                break
        return best if least_error < _ACCEPTABLE_GAP else None

    def _start(self) -> _Iterate:
        """Start from a damped least-squares fit, inside the cones, with all slack-dual products alike."""
        leading = self.slopes >= self.slopes.max() / 2
        fitted = np.multiply(self.columns, self._spread(leading), out=self._scaled)
        gram = _gram(fitted)
        gram.flat[:: len(gram) + 1] += _START_RIDGE * gram.diagonal().max(initial=1e-9)
        y = np.linalg.solve(gram, -(fitted @ self.offsets.conj()).real)
        tail = y @ self.columns + self.offsets
        length = np.sqrt(self._inner(tail, tail))
        t = 1.2 * length[leading].max() / self.slopes[leading].min() + 1e-9
        allowed = self.slopes * t + self.floors
        head = np.maximum(allowed, 1.05 * length + 1e-9 * t)
        dual = _Point(1 / (head * (self.slopes / head).sum()), np.zeros_like(tail))
        excess = _Point(allowed - head, dual.tail) if (head > allowed).any() else None
        return _Iterate(np.append(y, t), _Point(head, tail), dual, excess)

    def _step(self, now: _Iterate, gap: float) -> _Iterate:
        from scipy.linalg.lapack import dpotrf, dpotrs  # slow to import

        # The scaling W takes the dual, and its inverse the slack, to one point: the centre.
        boost, shrink, size = self._scaling(now.slack, now.dual)

        def unscale(point: _Point) -> _Point:
            return self._scale(shrink, self._boost(boost, point))

        factor, failed = dpotrf(self._normal_matrix(boost, shrink))
        if failed:
            raise FloatingPointError
        centre = unscale(now.slack)
        to_axis = _Point(centre.head / size, centre.tail * self._spread(-1 / size))
        scaled_excess = None if now.excess is None else unscale(now.excess)

        def newton(push: _Point | None) -> tuple[Floats, _Point]:
            """The steps of unknowns and slack. The scaled steps of slack and dual add to push - centre."""
            if scaled_excess is not None:
                push = scaled_excess.times(-1) if push is None else push.minus(scaled_excess)
            right = np.zeros(len(factor)) if push is None else self._adjoint(unscale(push))
            right[-1] -= 1
            change = dpotrs(factor, right)[0]
            step = _Point(self.slopes * change[-1], change[:-1] @ self.columns)
            return change, step if now.excess is None else step.plus(now.excess)

        # The predictor aims at a gap of zero; how far it gets sets the corrector's aim.
        of_slack = unscale(newton(None)[1])
        along, across = self._seen_from(to_axis, size, of_slack)
        rate = max((across - along).max(), (across + along).max() + 1, 1.0)
        push = self._corrector(centre, size, of_slack, (1 - 1 / rate) ** 3 * gap / self.count)

        change, step = newton(push)
        of_slack = unscale(step)
        of_dual = push.minus(centre).minus(of_slack)
        seen = [self._seen_from(to_axis, size, each) for each in (of_slack, of_dual)]
        rate = max((across - along).max() for along, across in seen)
        share = 1 / max(rate / _STEP_SHARE, 1.0)
        return _Iterate(
            now.unknowns + share * change,
            now.slack.plus(step.times(share)),
            now.dual.plus(unscale(of_dual).times(share)),
            None if now.excess is None or share == 1 else now.excess.times(1 - share),
        )

    def _scaling(self, slack: _Point, dual: _Point) -> tuple[_Point, Floats, Floats]:
        """W^-1 as a boost and a factor, and the hyperbolic size of the centre."""
        slack_size, dual_size = (np.sqrt(p.head**2 - self._inner(p.tail, p.tail)) for p in (slack, dual))
        squared, ratio = slack_size * dual_size, dual_size / slack_size
        twice = np.sqrt(2 + 2 * (slack.head * dual.head + self._inner(slack.tail, dual.tail)) / squared)
        between = _Point(dual.head + ratio * slack.head, dual.tail - self._spread(ratio) * slack.tail)
        return self._scale(1 / (twice * dual_size), between), np.sqrt(ratio), np.sqrt(squared)

    def _corrector(self, centre: _Point, size: Floats, of_slack: _Point, target: float) -> _Point:
        """(target - the predicted steps' product) / centre, in the cones' Jordan algebra."""
        against = centre.plus(of_slack)  # minus the dual's step
        head = target + of_slack.head * against.head + self._inner(of_slack.tail, against.tail)
        tail = self._spread(of_slack.head) * against.tail + self._spread(against.head) * of_slack.tail
        head = (centre.head * head - self._inner(centre.tail, tail)) / size**2
        return _Point(head, (tail - self._spread(head) * centre.tail) * self._spread(1 / centre.head))

    def _normal_matrix(self, boost: _Point, shrink: Floats) -> Floats:
        """G' W^-2 G, where W^-2 = shrink^2 (2 boost boost' - diag(1, -1, ..., -1))."""
        scaled, along, of_t = self._scaled, self._along, shrink * self.slopes
        matrix = np.empty((len(scaled) + 1,) * 2)
        matrix[:-1, :-1] = _gram(np.multiply(self.columns, self._spread(shrink), out=scaled))
        along[:] = self._by_cone(np.multiply(scaled, boost.tail.conj(), out=scaled).real)
        matrix[:-1, :-1] += 2 * _gram(along)
        matrix[-1, :-1] = matrix[:-1, -1] = along @ (2 * boost.head * of_t)
        matrix[-1, -1] = of_t**2 @ (2 * boost.head**2 - 1)
        matrix.flat[:: len(matrix) + 1] += _RIDGE * matrix.trace()
        return matrix

    def _adjoint(self, point: _Point) -> Floats:
        return np.concatenate([(self.columns @ point.tail.conj()).real, [self.slopes @ point.head]])

    def _inner(self, first: Complexes, second: Complexes) -> Floats:
        """Return each cone's inner product of two tails."""
        return self._by_cone((first.conj() * second).real)

    def _by_cone(self, terms: Floats) -> Floats:
        """Sum one value a row over each cone, in place."""
        if self.owner is None:
            return terms
        terms[..., self.count - 1] = terms[..., self.count - 1 :].sum(axis=-1)
        return terms[..., : self.count]

    def _spread(self, values: Floats) -> Floats:
        """Repeat each cone's value for each of its rows."""
        return values if self.owner is None else values[self.owner]

    def _scale(self, factors: Floats, point: _Point) -> _Point:
        return _Point(factors * point.head, self._spread(factors) * point.tail)

    def _boost(self, by: _Point, point: _Point) -> _Point:
        """The hyperbolic rotation that takes each cone's axis to `by`."""
        head = by.head * point.head + self._inner(by.tail, point.tail)
        return _Point(head, point.tail + self._spread((point.head + head) / (1 + by.head)) * by.tail)

    def _seen_from(self, to_axis: _Point, size: Floats, step: _Point) -> tuple[Floats, Floats]:
        """A step along and across each cone's axis, with the centre moved to 1 on that axis."""
        seen = self._boost(to_axis, step)
        return seen.head / size, np.sqrt(self._inner(seen.tail, seen.tail)) / size


def _gram(columns: Complexes) -> Floats:
    """Re(columns @ columns^H), as one symmetric real product."""
    parts = columns.view(np.float64)
    return np.asarray(parts @ parts.T)
