"""How wrong a path that is computed for one probe position is likely to be."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import pdist

from calibd.array.coupling import dipole_coupling
from calibd.array.geometry import Geometry
from calibd.array.near_field import far_field_path, free_space_path
from calibd.array.units import weight_error
from calibd.records import Complexes, Floats

# The field of a typical element, and that of a small horn, each fall about as this power of the cosine.
_ELEMENT_EXPONENT = 0.75
_PROBE_EXPONENT = 0.75
# What stating the element's pattern, or the coupling, leaves of the error from not knowing it.
_SHARE_LEFT_IF_STATED = 0.25
# Real elements differ by this much from one another, in ways that no stated figure covers.
_ELEMENT_DIFFERENCES = 0.03
_MOST_COUPLED_ELEMENTS = 256
_CLOSEST_WAVELENGTHS = 0.01


def single_position_error(
    geometry: Geometry,
    probe_wavelengths: ArrayLike,
    *,
    is_far: bool = False,
    coupling_stated: bool = False,
    weights: Complexes | None = None,
) -> float:
    """Estimate the relative rms error of what radiates, with the probe exactly where it is stated.

    It is the error that typical antennas would leave in this layout, seen from this place: patterns that
    fall as a cosine, and the coupling of dipoles. The beam is `weights`, or else uniform.
    """
    probe = np.asarray(probe_wavelengths, float)
    weights = np.ones(geometry.size, complex) if weights is None else weights
    patterns = 0.0 if is_far else _pattern_error(geometry, probe, weights)
    coupling = _coupling_error(geometry, probe, is_far, weights)
    coupling *= _SHARE_LEFT_IF_STATED if coupling_stated else 1.0
    return min(float(np.linalg.norm([patterns, coupling, _ELEMENT_DIFFERENCES])), 1.0)


def _pattern_error(geometry: Geometry, probe: Floats, weights: Complexes) -> float:
    """Return the cost of the patterns, taking both to peak along the line from the array's centre."""
    lines = probe - geometry.positions_wavelengths
    aim = lines.mean(axis=0)
    lengths = np.linalg.norm(lines, axis=1) * np.linalg.norm(aim)
    cosines = np.maximum(lines @ aim / np.maximum(lengths, np.finfo(float).tiny), 0.1)
    unknown = _PROBE_EXPONENT + _ELEMENT_EXPONENT * (1 if geometry.element is None else _SHARE_LEFT_IF_STATED)
    return weight_error(weights / cosines**unknown, weights)


def _coupling_error(geometry: Geometry, probe: Floats, is_far: bool, weights: Complexes) -> float:
    """Return the cost of ignoring the coupling. In a large array, the strongest part stands for all."""
    kept = np.zeros(geometry.size, bool)
    kept[np.argsort(-np.abs(weights), kind="stable")[:_MOST_COUPLED_ELEMENTS]] = True
    part, weights = geometry.only(kept).model_copy(update={"element": None}), weights[kept]
    if part.size < 2:
        return 0.0
    if pdist(part.positions_wavelengths).min() < _CLOSEST_WAVELENGTHS:
        return 1.0
    path = far_field_path(part, probe) if is_far else free_space_path(part, probe)
    coupling = dipole_coupling(part)
    return weight_error(coupling @ (weights * path / (path @ coupling)), weights)
