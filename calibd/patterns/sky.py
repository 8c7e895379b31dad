"""The directions in which an array's pattern is judged, sampled so finely that no lobe can hide.

A line of elements cannot tell apart the directions of a cone around it, nor a plane its two sides.
So a line is judged in one cut, a plane over a hemisphere, and any other array over the sphere.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from calibd.array.geometry import Geometry
from calibd.errors import InputError
from calibd.patterns.aim import Aim
from calibd.patterns.directions import (
    BROADSIDE,
    X_AXIS,
    Y_AXIS,
    Cone,
    Zone,
    direction,
    great_circle,
    tangents,
)
from calibd.patterns.far_field import element_field, factor_on_grid, field
from calibd.records import Bools, Complexes, Floats

_FLAT_WAVELENGTHS = 1e-3  # thinner than this, an array has no extent
_CUT_SAMPLES_PER_LOBE = 32
_MOST_SAMPLES = 3e6
_FEWEST_SAMPLES_PER_LOBE = 4


class SkyTooLargeError(InputError):
    """The array has too many lobes to search them all."""


class Sky(ABC):
    """A grid of directions, with one axis for a cut and two otherwise."""

    def __init__(self, geometry: Geometry, target: Floats, axes: list[Floats], per_lobe: float) -> None:
        self.geometry = geometry
        self.target = target
        self.axes = axes
        self.per_lobe = per_lobe
        """How many samples of the grid span the narrowest lobe, along each axis."""

    @abstractmethod
    def at(self, *coordinates: Floats) -> Floats:
        """The directions at these places on the axes."""

    @abstractmethod
    def edge(self, cone: Cone, per_lobe: float) -> Floats:
        """Samples of the part of a cone's edge that lies in this sky."""

    def headings(self, unit: Floats) -> Floats:
        """The ways in which one can leave a direction and stay in this sky."""
        return tangents(unit)

    def sees(self, *coordinates: Floats) -> Bools:
        """Whether these places on the axes are real directions."""
        return np.ones(np.shape(coordinates[0]), bool)

    def horizon(self, per_lobe: float) -> Floats:
        """Samples around the sky's own border, where the grid does not follow it."""
        return np.empty((0, 3))

    def amplitude(self, weights: Complexes) -> Floats:
        """The field's magnitude on the grid."""
        return np.abs(field(self.geometry, weights, self.grid))

    @cached_property
    def grid(self) -> Floats:
        return self.at(*np.meshgrid(*self.axes, indexing="ij"))

    @cached_property
    def visible(self) -> Bools:
        return self.sees(*np.meshgrid(*self.axes, indexing="ij"))

    def edges(self, zone: Zone, per_lobe: float = 32) -> Floats:
        """Samples of a zone's border. The field is highest in a zone either there or on a lobe's peak."""
        found = np.concatenate([self.horizon(per_lobe), *(self.edge(cone, per_lobe) for cone in zone.cones)])
        return np.asarray(found[zone.holds(found)])

    def thinned(self, per_lobe: float) -> tuple[slice, ...]:
        """An index into the grid that keeps at least `per_lobe` samples a lobe, or all that there are."""
        return (slice(None, None, max(1, int(self.per_lobe / per_lobe))),) * len(self.axes)

    def samples(self, zone: Zone, per_lobe: float = 8) -> Floats:
        """Directions that cover a zone, its border included."""
        inner = self.grid[self.thinned(per_lobe)][self.visible[self.thinned(per_lobe)]]
        return np.concatenate([inner[zone.holds(inner)], self.edges(zone, per_lobe)])

    def _step_rad(self, per_lobe: float) -> float:
        return 1 / (per_lobe * max(self.geometry.span_wavelengths, 2.0))


class Cut(Sky):
    """A great circle or half of one. Its angles count from `origin` towards `towards`."""

    def __init__(
        self, geometry: Geometry, origin: Floats, towards: Floats, target: Floats, whole: bool
    ) -> None:
        self.origin, self.towards, self.whole = origin, towards, whole
        self.target_deg = float(self.angle_deg(target))
        # A whole circle is opened behind the beam, so that the main lobe stays in one piece.
        self.limits_deg = (self.target_deg - 180, self.target_deg + 180) if whole else (-90.0, 90.0)
        lobes = int(np.ceil(self._lobes(geometry)))
        # Deep or super-directive patterns have a few very narrow lobes, and small arrays can afford to look.
        per_lobe = _CUT_SAMPLES_PER_LOBE * max(1, 128 // lobes)
        super().__init__(geometry, target, [np.linspace(*self._ends(), lobes * per_lobe + 1)], per_lobe)

    def _ends(self) -> tuple[float, float]:
        return np.radians(self.limits_deg[0]), np.radians(self.limits_deg[1])

    def _lobes(self, geometry: Geometry) -> float:
        return float(np.ptp(self._ends())) * max(geometry.span_wavelengths, 4.0)

    def direction(self, angles_deg: ArrayLike) -> Floats:
        return great_circle(self.origin, self.towards, np.radians(angles_deg))

    def angle_deg(self, directions: Floats) -> Floats:
        return np.asarray(np.degrees(np.arctan2(directions @ self.towards, directions @ self.origin)))

    def at(self, *coordinates: Floats) -> Floats:
        return great_circle(self.origin, self.towards, coordinates[0])

    def headings(self, unit: Floats) -> Floats:
        return self.direction([self.angle_deg(unit) + 90])

    def horizon(self, per_lobe: float) -> Floats:
        return self.direction([] if self.whole else [-90, 90])

    def edge(self, cone: Cone, per_lobe: float) -> Floats:
        ends = self.direction(self.angle_deg(cone.axis) + np.array([-1, 1]) * cone.half_angle_deg)
        return ends if self.whole else ends[ends @ self.origin > -1e-12]


class LineCut(Cut):
    """The cut of a line of elements, sampled evenly in the sine of the angle as its lobes are."""

    def _ends(self) -> tuple[float, float]:
        return -1, 1

    def _lobes(self, geometry: Geometry) -> float:
        # Closely packed elements can have more lobes than their span suggests.
        return max(2 * geometry.span_wavelengths, geometry.size, 16)

    def at(self, *coordinates: Floats) -> Floats:
        return super().at(np.arcsin(np.clip(coordinates[0], -1, 1)))

    def amplitude(self, weights: Complexes) -> Floats:
        sines, along = self.axes[0], self.geometry.positions_wavelengths @ self.towards
        block = int(np.sqrt(len(sines)))  # each sine is a coarse one plus a fine one
        factor = factor_on_grid(weights, along, sines[::block], along, sines[:block] - sines[0])
        return np.asarray(np.abs(factor.ravel()[: len(sines)]) * element_field(self.geometry, self.grid))


class Hemisphere(Sky):
    """The beam's side of a flat array, on a grid of direction cosines that overlaps the horizon."""

    def __init__(self, geometry: Geometry, frame: Floats, target: Floats) -> None:
        self.frame = frame
        """Rows: two axes in the array's plane, and its normal."""
        lobes = 2 * np.maximum(np.ptp(geometry.positions_wavelengths @ frame[:2].T, axis=0), 2.0)
        per_lobe = _affordable(float(lobes.prod()), min(_MOST_SAMPLES, 1e10 / geometry.size))
        halves = np.ceil(lobes * per_lobe / 2).astype(int)
        super().__init__(geometry, target, [np.arange(-n - 2, n + 3) / n for n in halves], per_lobe)

    def at(self, *coordinates: Floats) -> Floats:
        u, v = coordinates
        radius = np.hypot(u, v)
        shrink = 1 / np.maximum(radius, 1)
        height = np.sqrt(np.maximum(1 - radius**2, 0))
        return np.asarray(np.stack([u * shrink, v * shrink, height], -1) @ self.frame)

    def sees(self, *coordinates: Floats) -> Bools:
        return np.asarray(np.hypot(*coordinates) <= 1)

    def horizon(self, per_lobe: float) -> Floats:
        return Cone(self.frame[2], 90).edge(self._step_rad(per_lobe))

    def edge(self, cone: Cone, per_lobe: float) -> Floats:
        ring = cone.edge(self._step_rad(per_lobe))
        return np.asarray(ring[ring @ self.frame[2] > -1e-12])

    def amplitude(self, weights: Complexes) -> Floats:
        x, y = self.frame[:2] @ self.geometry.positions_wavelengths.T
        factor = factor_on_grid(weights, x, self.axes[0], y, self.axes[1])
        return np.asarray(np.abs(factor) * element_field(self.geometry, self.grid))


class Sphere(Sky):
    """Every direction, by latitude and longitude, with the beam on the equator in the middle."""

    def __init__(self, geometry: Geometry, target: Floats) -> None:
        lobes = np.pi * max(geometry.span_wavelengths, 2.0)
        per_lobe = _affordable(2 * lobes**2, min(_MOST_SAMPLES, 3e7 / geometry.size), most=8)
        half = int(lobes * per_lobe / 2)
        axes = [np.linspace(-np.pi / 2, np.pi / 2, 2 * half + 1), np.linspace(-np.pi, np.pi, 4 * half + 1)]
        super().__init__(geometry, target, axes, per_lobe)

    def at(self, *coordinates: Floats) -> Floats:
        north, east = tangents(self.target)
        return great_circle(great_circle(self.target, east, coordinates[1]), north, coordinates[0])

    def edge(self, cone: Cone, per_lobe: float) -> Floats:
        return cone.edge(self._step_rad(per_lobe))


def sky_of(geometry: Geometry, aim: Aim) -> Sky:
    """Where this beam of this array is judged."""
    centred = geometry.positions_wavelengths - geometry.positions_wavelengths.mean(axis=0)
    frame = np.linalg.eigh(centred.T @ centred)[1].T[::-1]
    thin = np.ptp(centred @ frame.T, axis=0) < _FLAT_WAVELENGTHS
    level = bool(np.ptp(centred[:, 2]) < _FLAT_WAVELENGTHS)
    symmetric = level or geometry.element is None  # an element facing +z spoils other symmetries
    if thin[1] and symmetric:
        return _line_cut(geometry, X_AXIS if thin[0] else frame[0], aim.target)
    if aim.cut == "azimuth":
        return Cut(geometry, X_AXIS, Y_AXIS, aim.target, whole=True)
    target = aim.target * [1, 1, np.sign(aim.target[2]) or 1] if level else aim.target
    if aim.cut == "elevation":
        return Cut(geometry, BROADSIDE, direction(90, aim.steer_azimuth_deg), target, whole=not level)
    if level:
        return Hemisphere(geometry, np.eye(3), target)
    if thin[2] and symmetric:
        return Hemisphere(geometry, frame * (-1 if frame[2] @ target < 0 else 1), target)
    return Sphere(geometry, target)


def _line_cut(geometry: Geometry, axis: Floats, target: Floats) -> LineCut:
    axis = axis * np.sign(axis[np.argmax(np.abs(axis) > 1e-9)])
    origin = BROADSIDE - axis[2] * axis if abs(axis[2]) < 1 - 1e-9 else X_AXIS
    origin = origin / np.linalg.norm(origin)
    in_cut = great_circle(origin, axis, np.arcsin(np.clip(target @ axis, -1, 1)))
    return LineCut(geometry, origin, axis, in_cut, whole=False)


def _affordable(lobes: float, most_samples: float, most: int = 16) -> int:
    per_lobe = min(most, int(np.sqrt(most_samples / lobes)))
    if per_lobe < _FEWEST_SAMPLES_PER_LOBE:
        raise SkyTooLargeError(
            f"beam: this array has about {lobes:.0f} lobes, too many to search the whole sky; "
            'set cut = "elevation" or "azimuth"'
        )
    return per_lobe
