"""Arrays that are their own mirror image through their centre."""

import numpy as np

from calibd.array.geometry import Geometry
from calibd.records import Complexes


def mirror_basis(geometry: Geometry) -> Complexes | None:
    """Orthonormal columns whose real multiples are the weights with conjugates on opposite elements.

    Such weights have a real pattern about the array's centre. Conjugating and mirroring any weights keeps
    their pattern's magnitude, so a convex problem has an optimum among these, with half the unknowns.
    None if some element has no opposite.
    """
    centred = geometry.positions_wavelengths - geometry.positions_wavelengths.mean(axis=0)
    order = np.lexsort(np.round(centred, 7).T)
    if np.abs(centred[order] + centred[order[::-1]]).max() > 1e-9:
        return None
    basis = np.zeros((geometry.size, geometry.size), complex)
    pairs = np.arange(geometry.size // 2)
    basis[order[pairs], pairs] = basis[order[-1 - pairs], pairs] = np.sqrt(0.5)
    basis[order[pairs], -1 - pairs] = 1j * np.sqrt(0.5)
    basis[order[-1 - pairs], -1 - pairs] = -1j * np.sqrt(0.5)
    if geometry.size % 2:
        basis[order[len(pairs)], len(pairs)] = 1
    return basis
