"""The path from each element to a probe in free space, near or far."""

import numpy as np
from numpy.typing import ArrayLike

from calibd.array.geometry import Geometry
from calibd.records import Complexes, Floats

DEEPEST_NULL = 0.01
"""No real element's field falls further below its peak than this, whatever its stated pattern."""


def free_space_path(geometry: Geometry, probe_wavelengths: ArrayLike) -> Complexes:
    """The field at the probe per unit current in each element, up to one constant (Bai 2014, eq. 4.3).

    The thesis has the probe in the dipoles' broadside plane. Out of that plane this still uses the
    distance alone, so it leaves out the element's and the probe's patterns.
    """
    distance = np.linalg.norm(geometry.positions_wavelengths - np.asarray(probe_wavelengths), axis=-1)
    kr = 2 * np.pi * distance
    return np.asarray((1 + 1 / (1j * kr) - 1 / kr**2) * np.exp(-1j * kr) / distance)


def near_field_path(geometry: Geometry, probe_wavelengths: ArrayLike) -> Complexes:
    """Return `free_space_path` times the element's pattern towards the probe, if the geometry states one."""
    lines = np.asarray(probe_wavelengths) - geometry.positions_wavelengths
    directions = lines / np.linalg.norm(lines, axis=1, keepdims=True)
    pattern = _pattern(geometry, directions)
    return np.asarray(free_space_path(geometry, probe_wavelengths) * pattern)


def far_field_path(geometry: Geometry, towards: ArrayLike) -> Complexes:
    """Return the path to a source so far away that its wave is plane. `towards` may have any length."""
    direction = np.asarray(towards) / np.linalg.norm(np.asarray(towards))
    pattern = _pattern(geometry, direction)
    return np.asarray(pattern * np.exp(2j * np.pi * geometry.positions_wavelengths @ direction))


def _pattern(geometry: Geometry, directions: Floats) -> Floats | float:
    return 1.0 if geometry.element is None else np.maximum(geometry.element.field(directions), DEEPEST_NULL)
