"""Far-field patterns: the element's field times sum w exp(+j 2 pi r . u)."""

import numpy as np
from numpy.typing import ArrayLike

from calibd.array.geometry import Geometry
from calibd.patterns.directions import direction
from calibd.records import Complexes, Floats

_BLOCK_ENTRIES = 2**20  # bounds the memory of a large array's steering matrix


def element_field(geometry: Geometry, directions: Floats) -> Floats:
    return np.ones(directions.shape[:-1]) if geometry.element is None else geometry.element.field(directions)


def steering_matrix(geometry: Geometry, directions: Floats) -> Complexes:
    """Shape (..., elements) for directions of shape (..., 3), so that `field = matrix @ weights`."""
    matrix = np.exp(2j * np.pi * (directions @ geometry.positions_wavelengths.T))
    return np.asarray(
        matrix if geometry.element is None else matrix * geometry.element.field(directions)[..., None]
    )


def steering_weights(geometry: Geometry, towards: Floats) -> Complexes:
    """The unit weights that add in phase in one direction."""
    return np.asarray(np.exp(-2j * np.pi * (geometry.positions_wavelengths @ towards)))


def field(geometry: Geometry, weights: Complexes, directions: Floats) -> Complexes:
    """The field in directions of shape (..., 3). Several sets of weights may stand in columns."""
    flat = directions.reshape(-1, 3)
    terms = len(flat) * geometry.size
    values = _field_of_grid(geometry, weights, flat) if terms > _BLOCK_ENTRIES // 8 else None
    if values is None:
        blocks = np.array_split(flat, 1 + terms // _BLOCK_ENTRIES)
        values = np.concatenate([steering_matrix(geometry, block) @ weights for block in blocks])
    return values.reshape(directions.shape[:-1] + weights.shape[1:])


def _field_of_grid(geometry: Geometry, weights: Complexes, directions: Floats) -> Complexes | None:
    """Sum a grid's field with one exponential for each column and row. None for other layouts."""
    xs, column_of = np.unique(geometry.positions_wavelengths[:, 0], return_inverse=True)
    lines, row_of = np.unique(geometry.positions_wavelengths[:, 1:], axis=0, return_inverse=True)
    if len(xs) + len(lines) > geometry.size / 2 or len(xs) * len(lines) > 4 * geometry.size:
        return None
    table = np.zeros((len(lines), len(xs), weights[0].size), complex)
    np.add.at(table, (row_of.ravel(), column_of), weights.reshape(geometry.size, -1))
    parts = []
    for block in np.array_split(directions, 1 + len(directions) * (len(xs) + len(lines)) // _BLOCK_ENTRIES):
        by_row = np.exp(2j * np.pi * np.outer(block[:, 0], xs)) @ table.T
        parts.append((by_row * np.exp(2j * np.pi * (block[:, 1:] @ lines.T))).sum(axis=-1))
    return np.asarray(np.concatenate(parts, axis=1) * element_field(geometry, directions)).T


def cut(geometry: Geometry, weights: Complexes, angles_deg: ArrayLike, azimuth_deg: float = 0.0) -> Complexes:
    """The field at angles from broadside, in the plane that leans towards `azimuth_deg`."""
    return field(geometry, weights, direction(angles_deg, azimuth_deg))


def factor_on_grid(weights: Complexes, x: Floats, u: Floats, y: Floats, v: Floats) -> Complexes:
    """sum w exp(j 2 pi (x u + y v)) of shape (u, v): one matrix product in place of an exponential a term."""
    total = np.zeros((len(u), len(v)), complex)
    for part in np.array_split(np.arange(len(x)), 1 + len(x) * (len(u) + len(v)) // (4 * _BLOCK_ENTRIES)):
        along_u = np.exp(2j * np.pi * np.outer(u, x[part])) * weights[part]
        total += along_u @ np.exp(2j * np.pi * np.outer(y[part], v))
    return total
