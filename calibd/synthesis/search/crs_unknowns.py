"""Amplitudes, phases and positions as points of the unit cube, for controlled random search."""

from collections.abc import Callable, Collection

import numpy as np

from calibd.array.geometry import Geometry
from calibd.errors import InputError
from calibd.patterns.far_field import element_field, steering_matrix, steering_weights
from calibd.patterns.sky import LineCut, Sky
from calibd.records import Complexes, Floats, Ints
from calibd.synthesis.symmetry import mirror_basis


class Unknowns:
    """Elements opposite each other about the centre share their unknowns, with conjugate phases.

    That halves the search and makes the pattern real (Merad, eq. 1). An array that lacks this
    symmetry has unknowns for every element. Phases count from those that steer the beam.
    """

    def __init__(self, sky: Sky, vary: Collection[str], spacing_wavelengths: tuple[float, float]) -> None:
        self._geometry, self._target, self._spacing_wavelengths = (
            sky.geometry,
            sky.target,
            spacing_wavelengths,
        )
        self._centre = sky.geometry.positions_wavelengths.mean(axis=0)
        self._moves = "positions" in vary
        if not self._moves:
            self._pair, self._side = _pairs(sky.geometry)
        elif isinstance(sky, LineCut):
            self._axis = sky.towards
            self._pair, self._side = _pairs_in_order(sky.geometry.positions_wavelengths @ self._axis)
        else:
            raise InputError("beam.vary: positions can be varied only along a line of elements")
        self._pairs = int(self._pair.max()) + 1
        self._varied = [kind for kind in ("amplitudes", "phases", "positions") if kind in vary]
        self.count = self._pairs * len(self._varied)

    def geometry(self, point: Floats) -> Geometry:
        if not self._moves:
            return self._geometry
        along = self._distances(point[None])[0, self._pair] * self._side
        positions = self._centre + np.outer(along, self._axis)
        return self._geometry.model_copy(update={"positions_wavelengths": positions})

    def weights(self, point: Floats) -> Complexes:
        return np.asarray(
            self._unsteered(point[None])[0] * steering_weights(self.geometry(point), self._target)
        )

    def fields_in(self, directions: Floats) -> Callable[[Floats], Complexes]:
        """A function from points, as rows, to their fields, with phases referred to the array's centre."""
        if not self._moves:
            rows = steering_matrix(self._geometry, directions) * steering_weights(
                self._geometry, self._target
            )
            rows *= np.exp(-2j * np.pi * (directions - self._target) @ self._centre)[:, None]
            return lambda points: self._unsteered(points) @ rows.T
        radians_a_wavelength = 2 * np.pi * (directions - self._target) @ self._axis
        element, members = element_field(self._geometry, directions), np.bincount(self._pair)

        def fields(points: Floats) -> Complexes:
            phases = self._phases(points) * (members - 1)  # an element on the centre has none
            waves = np.cos(self._distances(points)[..., None] * radians_a_wavelength + phases[..., None])
            amplitudes = self._of(points, "amplitudes", 1.0) * members
            return np.asarray((amplitudes[:, None] @ waves)[:, 0] * element)

        return fields

    def _of(self, points: Floats, kind: str, fixed: float) -> Floats:
        if kind not in self._varied:
            return np.full((len(points), self._pairs), fixed)
        return points.reshape(len(points), -1, self._pairs)[:, self._varied.index(kind)]

    def _phases(self, points: Floats) -> Floats:
        return 2 * np.pi * (self._of(points, "phases", 0.5) - 0.5)

    def _unsteered(self, points: Floats) -> Complexes:
        turns = np.exp(1j * self._phases(points)[:, self._pair] * self._side)
        return np.asarray(self._of(points, "amplitudes", 1.0)[:, self._pair] * turns)

    def _distances(self, points: Floats) -> Floats:
        """Return the elements' distances from the centre (Merad, eq. 2)."""
        least, most = self._spacing_wavelengths
        gaps = least + (most - least) * self._of(points, "positions", 0.0)
        gaps[:, 0] *= 0 if self._geometry.size % 2 else 0.5
        return np.asarray(gaps.cumsum(axis=1))


def _pairs(geometry: Geometry) -> tuple[Ints, Ints]:
    """Return each element's pair, and its side of the centre: -1, 0 or 1."""
    if (basis := mirror_basis(geometry)) is None:
        return np.arange(geometry.size), np.ones(geometry.size, int)
    return basis.real.argmax(axis=1), np.sign(basis.imag.sum(axis=1)).astype(int)


def _pairs_in_order(along: Floats) -> tuple[Ints, Ints]:
    """The same for a line that is to be made symmetric, with the pairs counted from its centre."""
    twice_from_centre = 2 * np.argsort(np.argsort(along, kind="stable")) - (len(along) - 1)
    return np.abs(twice_from_centre) // 2, np.sign(twice_from_centre)
