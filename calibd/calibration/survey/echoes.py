"""Second ways from the elements to the probe."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.spatial.distance import cdist

from calibd.calibration.survey.rays import Rays, spherical_wave
from calibd.calibration.survey.stated import Placement
from calibd.records import Complexes, Floats

EchoKind = Literal["scatterer", "wall", "fixture"]
"""By a thing that stands in the room, by a flat wall, or by a post or bracket at the array itself."""

# The priors, as standard deviations of each real unknown.
_ROOM_PLACE_SHARE = 0.3
_ROOM_STRENGTH = 0.015
_FIXTURE_PLACE_WAVELENGTHS = 0.1
_FIXTURE_STRENGTH = 0.05
# A fixture has a size of its own, so its field does not grow without bound near an element.
_FIXTURE_SIZE_WAVELENGTHS = 0.2


@dataclass(frozen=True)
class Echo:
    kind: EchoKind
    place_wavelengths: Floats
    """Where the thing, or the probe's image in the wall, is seen while the probe is at home."""

    def priors(self, positions: int) -> tuple[Floats, Floats]:
        """Return the priors of the place's correction and of the complex strengths.

        An echo from the room has a strength for each position. A fixture is seen by the probe as the
        elements are, so it has only one.
        """
        if self.kind == "fixture":
            return np.full(3, _FIXTURE_PLACE_WAVELENGTHS), np.full(2, _FIXTURE_STRENGTH)
        distance = np.linalg.norm(self.place_wavelengths)
        return np.full(3, _ROOM_PLACE_SHARE * distance), np.full(2 * positions, _ROOM_STRENGTH)


def echo_waves(
    kind: EchoKind, places: Floats, placement: Placement, rays: Rays, direct: Complexes
) -> Complexes:
    """Return the field of an echo of unit strength from each place, by place, position and element.

    From the room, that is as strong in rms as the direct field. From a fixture, it is as strong as the
    direct field of an element one wavelength from it.
    """
    if kind == "fixture":
        apart = np.hypot(cdist(places, rays.elements), _FIXTURE_SIZE_WAVELENGTHS)
        onward = spherical_wave(rays.places, places).T
        lit = np.exp(-2j * np.pi * apart) / apart
        return np.asarray(onward[:, :, None] * lit[:, None] * (direct / rays.wave))
    seen = _seen_from_the_array(kind, places, placement)
    waves = spherical_wave(seen.reshape(-1, 3), rays.elements)
    return np.asarray((waves / _rms(waves)).reshape(*seen.shape[:2], -1) * _rms(direct))


def _seen_from_the_array(kind: EchoKind, at_home: Floats, placement: Placement) -> Floats:
    """A scatterer stays where it is in the room. The probe's image in a wall moves with the probe."""
    if kind == "scatterer" and not placement.is_turntable:
        return at_home[:, None]
    in_room = np.repeat(at_home[:, None], len(placement.rotations), axis=1)
    if kind == "wall":
        probes = np.einsum("pba,pb->pa", placement.rotations, placement.stated_wavelengths)
        moves, normals = probes - probes[0], at_home - probes[0]
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-9)
        in_room += moves - 2 * (normals @ moves.T)[:, :, None] * normals[:, None]
    return np.asarray(in_room[:, :, None] @ placement.rotations.mT)[:, :, 0]


def _rms(fields: Complexes) -> Floats:
    return np.asarray(np.sqrt(np.mean(np.abs(fields) ** 2, axis=-1, keepdims=True)))
