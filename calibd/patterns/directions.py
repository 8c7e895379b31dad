"""Directions as unit vectors of shape (..., 3), and zones of them. Broadside is +z."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from calibd.records import Bools, Floats

X_AXIS, Y_AXIS, BROADSIDE = np.eye(3)
_EDGE_SLACK_DEG = 1e-7  # so that rounding keeps a direction on a zone's edge inside it


def direction(steer_deg: ArrayLike, azimuth_deg: ArrayLike = 0.0) -> Floats:
    """`steer_deg` from broadside, leaning towards `azimuth_deg`, which counts from +x towards +y."""
    polar, azimuth = np.radians(steer_deg), np.radians(azimuth_deg)
    sideways = np.sin(polar) * np.exp(1j * azimuth)
    unit = np.empty((*sideways.shape, 3))
    unit[..., 0], unit[..., 1], unit[..., 2] = sideways.real, sideways.imag, np.cos(polar)
    return unit


def angles_deg(unit: Floats, near_azimuth_deg: float = 0.0) -> tuple[float, float]:
    """The inverse of `direction` for one vector, with the azimuth within 90 degrees of the one given."""
    frame = direction([90, 90, 0], [near_azimuth_deg, near_azimuth_deg + 90, 0])
    ahead, left, up = np.round(frame @ unit, 12) + 0.0
    sign = -1 if ahead < 0 else 1
    polar, turn = sign * np.arctan2(np.hypot(ahead, left), up), np.arctan2(sign * left, abs(ahead))
    return float(np.degrees(polar)), float(near_azimuth_deg + np.degrees(turn))


def separation_deg(directions: Floats, axis: Floats) -> Floats:
    """The angle between each direction and `axis`; unlike the arc cosine, exact near 0 and 180."""
    along = directions @ axis
    across = directions - along[..., None] * axis
    return np.asarray(np.degrees(np.arctan2(np.sqrt(np.einsum("...i,...i", across, across)), along)))


def great_circle(start: Floats, heading: Floats, angles_rad: ArrayLike) -> Floats:
    """The directions reached by turning `start` towards `heading`, which is perpendicular to it."""
    angles = np.asarray(angles_rad)[..., None]
    return np.asarray(np.cos(angles) * start + np.sin(angles) * heading)


def tangents(unit: Floats) -> Floats:
    """Two headings from a direction: within the plane through broadside, and across it."""
    polar_deg, azimuth_deg = angles_deg(unit)
    return direction([polar_deg + 90, 90], [azimuth_deg, azimuth_deg + 90])


@dataclass(frozen=True)
class Cone:
    """The directions within an angle of an axis, or those beyond it. Both include the edge."""

    axis: Floats
    half_angle_deg: float
    cross_half_angle_deg: float | None = None
    """For an elliptical cone: the half angle along the second of the axis's `tangents`."""
    is_outside: bool = False

    def holds(self, directions: Floats) -> Bools:
        beyond_deg = separation_deg(directions, self.axis) - self._reach_deg(directions)
        return np.asarray((-beyond_deg if self.is_outside else beyond_deg) <= _EDGE_SLACK_DEG)

    def outside(self) -> "Cone":
        return replace(self, is_outside=not self.is_outside)

    def edge(self, step_rad: float) -> Floats:
        """Directions around the edge, at most `step_rad` apart."""
        along, across = self.half_angle_deg, self.cross_half_angle_deg or self.half_angle_deg
        if along == 0:
            return self.axis[None]
        quarter = max(4, int(np.pi / 2 * np.radians(max(along, across)) / step_rad) + 1)
        first, second = tangents(self.axis)
        turns = np.pi / 2 * np.arange(4 * quarter) / quarter
        headings = great_circle(first, second, np.arctan2(across * np.sin(turns), along * np.cos(turns)))
        return great_circle(self.axis, headings, np.radians(self._reach_deg(headings)))

    def _reach_deg(self, directions: Floats) -> Floats | float:
        """How far the edge is from the axis, on the way to each direction."""
        if self.cross_half_angle_deg is None:
            return self.half_angle_deg
        first, second = tangents(self.axis)
        turn = np.arctan2(directions @ second, directions @ first)
        return np.asarray(
            1 / np.hypot(np.cos(turn) / self.half_angle_deg, np.sin(turn) / self.cross_half_angle_deg)
        )


@dataclass(frozen=True)
class Zone:
    """The directions common to some cones; with none, every direction."""

    cones: tuple[Cone, ...] = ()

    def holds(self, directions: Floats) -> Bools:
        inside = np.ones(directions.shape[:-1], bool)
        for cone in self.cones:
            inside &= cone.holds(directions)
        return inside
