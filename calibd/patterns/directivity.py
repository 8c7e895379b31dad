"""Directivity: the power in one direction over the mean power in all."""

import numpy as np

from calibd.array.geometry import Geometry
from calibd.patterns.directions import BROADSIDE, X_AXIS, Y_AXIS, great_circle
from calibd.patterns.far_field import element_field, field
from calibd.records import Complexes, Floats

_MOST_TERMS = 2e8


def directivity_dbi(geometry: Geometry, weights: Complexes, towards: Floats) -> float | None:
    """Return the directivity, or None if the array is too large or its weights cancel to rounding error."""
    mean = _mean_isotropic(geometry, weights) if geometry.element is None else _integrated(geometry, weights)
    if mean is None or mean <= 1e-14 * np.vdot(weights, weights).real:
        return None
    return float(10 * np.log10(abs(field(geometry, weights, towards)) ** 2 / mean))


def _mean_isotropic(geometry: Geometry, weights: Complexes) -> float:
    """Exact: each pair of elements adds the sinc of its distance."""
    positions, total = geometry.positions_wavelengths, 0.0
    for rows in np.array_split(np.arange(geometry.size), 1 + geometry.size**2 // 2**20):
        distances = np.sqrt(sum((axis[rows, None] - axis) ** 2 for axis in positions.T))
        total += np.vdot(weights[rows], np.sinc(2 * distances) @ weights).real
    return float(total)


def _integrated(geometry: Geometry, weights: Complexes) -> float | None:
    """By the midpoint rule on rings around x, on which elements that differ only in x add up first."""
    x = geometry.positions_wavelengths[:, 0]
    lines, line_of = np.unique(geometry.positions_wavelengths[:, 1:], axis=0, return_inverse=True)
    rings = int(4 * geometry.span_wavelengths) + 180
    spokes = 4 * (int(2 * np.linalg.norm(np.ptp(lines, axis=0))) + 45)
    if rings * (spokes * len(lines) + geometry.size) > _MOST_TERMS:
        return None
    around = great_circle(Y_AXIS, BROADSIDE, 2 * np.pi * (np.arange(spokes) + 0.5) / spokes)
    total = 0.0
    for angle in np.pi * (np.arange(rings) + 0.5) / rings:
        ring = np.cos(angle) * X_AXIS + np.sin(angle) * around
        sums = np.zeros(len(lines), complex)
        np.add.at(sums, line_of.ravel(), weights * np.exp(2j * np.pi * x * np.cos(angle)))
        values = np.exp(2j * np.pi * (ring[:, 1:] @ lines.T)) @ sums * element_field(geometry, ring)
        total += np.mean(np.abs(values) ** 2) * np.sin(angle)
    return float(total * np.pi / (2 * rings))
