"""What the user states about a survey, and where the probe may really have been."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.constants import speed_of_light
from scipy.linalg import block_diag

from calibd.array.positions import Position
from calibd.records import Bools, Floats

# A far source is a near one at this distance, where its wave is plane across any array that can be built.
_FAR_WAVELENGTHS = 1e10
# A position that is in doubt may be off by this share of its distance.
_DOUBTED_SHARE = 0.2
# The fit can widen a placing uncertainty that was stated too small, but not one of zero.
_LEAST_PLACING_WAVELENGTHS = 0.001


@dataclass(frozen=True)
class Survey:
    """The positions to read the array from. Each uncertainty is a standard deviation along every axis."""

    positions: tuple[Position, ...]
    """Home comes first."""
    position_uncertainty_m: float = 0.02
    """Of all the positions together; on a turntable, of the source's place and of the axis."""
    placing_uncertainty_m: float = 0.001
    """Of each position on its own."""
    angle_uncertainty_deg: float = 1.0
    """Of a turntable's zero, or of the direction of far sources."""
    turning_uncertainty_deg: float = 0.05
    """Of each of a turntable's angles on its own."""


@dataclass(frozen=True)
class Placement:
    """The probe's possible places in the array's frame: `stated + spread @ x` for standard normal x."""

    stated_wavelengths: Floats
    """By position and axis."""
    spread_wavelengths: Floats
    """By position, axis and cause. The shared causes come first, then three for each position."""
    shared_causes: int
    """How many causes move all positions, or a position that is in doubt."""
    rotations: Floats
    """For each position, the matrix that takes the array's frame at home into its frame there."""
    is_far: Bools
    is_turntable: bool

    @classmethod
    def of(
        cls, survey: Survey, frequency_hz: float, doubted: tuple[int, ...] = (), doubt_distance: bool = False
    ) -> Self:
        """Return the placement at one frequency.

        The positions indexed by `doubted` may be far off. With `doubt_distance`, so may their distance.
        """
        per_m, count = frequency_hz / speed_of_light, len(survey.positions)
        is_turntable = any(each.angle_deg is not None for each in survey.positions)
        home_m = np.array(survey.positions[0].place_m)
        stated, shared, own = [], [], []
        for index, position in enumerate(survey.positions):
            place = position.place_wavelengths(frequency_hz)
            if position.is_far:
                place = place * _FAR_WAVELENGTHS / np.linalg.norm(place)
            per_deg = _shift_per_degree(place) * (is_turntable or position.is_far)
            mount = position.rotation * survey.position_uncertainty_m * per_m
            axis = np.eye(3) * survey.position_uncertainty_m * per_m * is_turntable
            doubt = [np.eye(3) * _DOUBTED_SHARE * np.linalg.norm(place) * (index == each) for each in doubted]
            distance = position.rotation @ home_m[:, None] * per_m * _DOUBTED_SHARE * doubt_distance
            shared.append(np.hstack([mount, axis, per_deg * survey.angle_uncertainty_deg, distance, *doubt]))
            turning = per_deg * survey.turning_uncertainty_deg
            placing = max(survey.placing_uncertainty_m * per_m, _LEAST_PLACING_WAVELENGTHS)
            variances, axes = np.linalg.eigh(placing**2 * np.eye(3) + turning @ turning.T)
            own.append(axes * np.sqrt(np.maximum(variances, 0)))
            stated.append(place)
        spread = np.concatenate([np.array(shared), block_diag(*own).reshape(count, 3, -1)], axis=2)
        return cls(
            stated_wavelengths=np.array(stated),
            spread_wavelengths=spread,
            shared_causes=shared[0].shape[1],
            rotations=np.array([each.rotation @ survey.positions[0].rotation.T for each in survey.positions]),
            is_far=np.array([each.is_far for each in survey.positions]),
            is_turntable=is_turntable,
        )

    def places_wavelengths(self, causes: Floats) -> Floats:
        return np.asarray(self.stated_wavelengths + self.spread_wavelengths @ causes)


def _shift_per_degree(place: Floats) -> Floats:
    """Return how the place moves for a small turn about each axis, one axis a column."""
    return np.asarray(np.cross(np.eye(3), place).T * np.radians(1))
