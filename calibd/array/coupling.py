"""Coupling matrices: `currents = matrix @ waves`, where the waves are what the channels deliver."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import sici

from calibd.array.geometry import Geometry
from calibd.records import Complexes, Floats

_SELF_IMPEDANCE_OHM = 73 + 42.5j
_SOURCE_IMPEDANCE_OHM = 50.0
_FREE_SPACE_OHM = 120 * np.pi
_DIPOLE_WAVELENGTHS = 0.5


def mutual_impedance_ohm(spacing_wavelengths: Floats) -> Complexes:
    """Between side-by-side half-wave dipoles (Bai 2014, eq. 4.17)."""
    diagonal = np.hypot(spacing_wavelengths, _DIPOLE_WAVELENGTHS)
    lengths = np.array([spacing_wavelengths, diagonal + _DIPOLE_WAVELENGTHS, diagonal - _DIPOLE_WAVELENGTHS])
    sine, cosine = sici(2 * np.pi * lengths)
    terms = cosine - 1j * sine
    return np.asarray(_FREE_SPACE_OHM / (4 * np.pi) * (2 * terms[0] - terms[1] - terms[2]))


def dipole_coupling(geometry: Geometry) -> Complexes:
    """Couple side-by-side half-wave dipoles on 50-ohm sources (Bai 2014, eq. 4.16 and 4.18)."""
    spacing = cdist(geometry.positions_wavelengths, geometry.positions_wavelengths)
    others = ~np.eye(geometry.size, dtype=bool)
    loop_ohm = _SELF_IMPEDANCE_OHM + _SOURCE_IMPEDANCE_OHM
    impedance = np.full(spacing.shape, loop_ohm)
    impedance[others] = mutual_impedance_ohm(spacing[others])
    return np.asarray(np.linalg.inv(impedance) * loop_ohm)


def network_coupling(scattering: Complexes) -> Complexes:
    """Turn the elements' S-matrix into coupling: on matched sources, current is incident less reflected."""
    return np.asarray(np.eye(len(scattering)) - scattering)
