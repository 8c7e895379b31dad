"""Coordinates for complex weights in which a swarm flies well.

Over the weights themselves, the sidelobe level is a narrow, slanting valley: that is why the thesis's
swarm took hours. Here every point holds the peak on target (Bai, eqs. 3.17 to 3.20), the origin has the
least sidelobe power, and a step of one length changes that power as much in any direction.
"""

import numpy as np

from calibd.patterns.far_field import steering_matrix
from calibd.patterns.sky import Sky
from calibd.records import Bools, Complexes, Floats
from calibd.synthesis.convex.cones import solutions_of
from calibd.synthesis.convex.exchange import peak_constraints
from calibd.synthesis.search.goal import Goal

_TYPICAL_SIDELOBE = 0.03  # weighs the sidelobes against the fixed bounds before their level is known


class WeightSpace:
    """`norm_cost` counts the weights' own power along with the sidelobes', against super-directivity."""

    def __init__(self, sky: Sky, goal: Goal, live: Bools, norm_cost: float) -> None:
        steering = steering_matrix(sky.geometry, goal.directions)[:, live]
        ceilings = np.concatenate([_TYPICAL_SIDELOBE * goal.sidelobe_shares, goal.ceilings])
        quiet = steering[1 : 1 + len(ceilings)] / (ceilings * np.sqrt(len(ceilings)))[:, None]
        power = quiet.conj().T @ quiet + norm_cost * live.sum() * np.eye(live.sum())
        rows, values = peak_constraints(sky)
        start, free = solutions_of(rows[:, live], values)
        strengths, axes = np.linalg.eigh((free.conj().T @ power @ free).real)
        self._axes = free @ (axes / np.sqrt(np.maximum(strengths, norm_cost)))
        self._projection = self._axes.conj().T @ power
        self._origin = start - self._axes @ (self._projection @ start).real
        self._origin_field = steering @ self._origin
        # As pairs of reals, so that real points need no complex product.
        self._axis_fields = np.ascontiguousarray((steering @ self._axes).T).view(float)
        self.radius = float(np.sqrt(np.vdot(self._origin, power @ self._origin).real))
        """The distance from the origin at which the power has doubled."""

    def fields(self, points: Floats) -> Complexes:
        """Return the fields in the goal's directions, for points given as rows."""
        return np.asarray(self._origin_field + (points @ self._axis_fields).view(complex))

    def weights(self, points: Floats) -> Complexes:
        """Return the live elements' weights, for one point or for rows of them."""
        return np.asarray(self._origin + points @ self._axes.T)

    def nearest(self, weights: Complexes) -> Floats:
        """The point closest to weights of the live elements whose field on target is 1."""
        return np.asarray((self._projection @ (weights - self._origin)).real)

    def scatter(
        self, centre: Floats | float, radius: float, count: int, random: np.random.Generator
    ) -> Floats:
        """`centre` itself, and points at about `radius` from it."""
        dimensions = self._axes.shape[1]
        steps = random.normal(size=(count, dimensions)) * radius / np.sqrt(max(dimensions, 1))
        steps[0] = 0
        return np.asarray(centre + steps)
