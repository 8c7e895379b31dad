"""The field of z-directed dipoles at a nearby probe (Bai 2014, eq. 4.3)."""

import numpy as np
from numpy.typing import ArrayLike

from calibd.array.geometry import Geometry
from calibd.records import Complexes


def free_space_path(geometry: Geometry, probe_wavelengths: ArrayLike) -> Complexes:
    """The field at the probe per unit current in each element, up to one constant.

    The thesis has the probe in the dipoles' broadside plane. Out of that plane this still uses the
    distance alone, so it leaves out the element's and the probe's patterns.
    """
    distance = np.linalg.norm(geometry.positions_wavelengths - np.asarray(probe_wavelengths), axis=1)
    kr = 2 * np.pi * distance
    return np.asarray((1 + 1 / (1j * kr) - 1 / kr**2) * np.exp(-1j * kr) / distance)
