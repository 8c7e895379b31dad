"""Directions as unit vectors of shape (..., 3), and zones of them. Broadside is +z."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from calibd.records import Bools, Floats

X_AXIS, Y_AXIS, BROADSIDE = np.eye(3)
_EDGE_SLACK_DEG = 1e-7  # so that rounding keeps a direction on a zone's edge inside it


def direction(steer_deg: ArrayLike, azimuth_deg: ArrayLike = 0.0) -> Floats:
    """`steer_deg` from broadside, leaning towards `azimuth_deg`, which counts from +x towards +y."""
    polar, azimuth = np.broadcast_arrays(np.radians(steer_deg), np.radians(azimuth_deg))
    return np.stack([np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)], -1)


def angles_deg(unit: Floats) -> tuple[float, float]:
    """The inverse of `direction` for one vector, with the azimuth within -90 to 90 degrees."""
    x, y, z = np.round(unit, 12) + 0.0
    sign = -1 if x < 0 else 1
    polar, azimuth = sign * np.arctan2(np.hypot(x, y), z), np.arctan2(sign * y, abs(x))
    return float(np.degrees(polar)), float(np.degrees(azimuth)) + 0.0


def separation_deg(directions: Floats, axis: Floats) -> Floats:
    """The angle between each direction and `axis`; unlike the arc cosine, exact near 0 and 180."""
    apart, together = (np.linalg.norm(directions + sign * axis, axis=-1) for sign in (-1, 1))
    return np.asarray(np.degrees(2 * np.arctan2(apart, together)))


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
    """The directions within an angle of an axis, its edge included."""

    axis: Floats
    half_angle_deg: float

    def holds(self, directions: Floats) -> Bools:
        return separation_deg(directions, self.axis) <= self.half_angle_deg + _EDGE_SLACK_DEG

    def outside(self) -> "Cone":
        return Cone(-self.axis, 180 - self.half_angle_deg)

    def edge(self, step_rad: float) -> Floats:
        """Directions around the edge, at most `step_rad` apart."""
        half_angle = np.radians(self.half_angle_deg)
        count = 1 + int(2 * np.pi * abs(np.sin(half_angle)) / step_rad)
        count = 1 if self.half_angle_deg == 0 else 4 * max(count // 4 + 1, 4)
        first, second = tangents(self.axis)
        headings = great_circle(first, second, 2 * np.pi * np.arange(count) / count)
        return np.asarray(np.cos(half_angle) * self.axis + np.sin(half_angle) * headings)


@dataclass(frozen=True)
class Zone:
    """The directions common to some cones; with none, every direction."""

    cones: tuple[Cone, ...] = ()

    def holds(self, directions: Floats) -> Bools:
        inside = np.ones(directions.shape[:-1], bool)
        for cone in self.cones:
            inside &= cone.holds(directions)
        return inside
