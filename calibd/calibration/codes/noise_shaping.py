"""Rounding all the elements together, so that their errors cancel in the directions of the nulls.

One step of one element is already too much for a deep null, so no search by single moves gets there. Here
the elements are rounded one after another, each making up for those before it, and the best few hundred
partial choices are kept at every step (the M-algorithm for the closest point of a lattice).
"""

from collections.abc import Sequence

import numpy as np

from calibd.records import Complexes, Floats, Ints

_MOST_KEPT, _FEWEST_KEPT = 256, 16
_MOST_PRODUCTS = 2e7


def stress_of(zones: Sequence[Complexes], size: int) -> Complexes:
    """The matrix S for which e' S e is the power of errors e over the zones' rows; at most |e|^2 in each."""
    stress = np.zeros((size, size), complex)
    for rows in zones:
        small = rows @ rows.conj().T if len(rows) < rows.shape[1] else rows.conj().T @ rows
        stress += rows.conj().T @ rows / max(np.linalg.eigvalsh(small)[-1], np.finfo(float).tiny)
    return stress


def least_stressed(errors: Complexes, variance: Floats, stress: Complexes) -> Ints:
    """Pick an option for each element, for the least expected e' `stress` e.

    `errors` and `variance` have the shape (options, elements). Returns rows of picks, the best first.
    """
    size = errors.shape[1]
    kept = int(np.clip(_MOST_PRODUCTS / size**2, _FEWEST_KEPT, _MOST_KEPT))
    distinct = [np.unique(column, return_index=True)[1] for column in errors.T]
    steps = np.mean(np.abs(errors - errors[0]) ** 2, axis=0)
    order, factor = _sorted_factor(stress, np.where(steps > 0, steps, np.finfo(float).max ** 0.5))
    picks, made, costs = np.zeros((1, size), int), np.zeros((1, size), complex), np.zeros(1)
    for row, element in zip(factor[::-1], order[::-1], strict=True):
        options = distinct[element]
        misses = (made @ row)[:, None] + row[element] * errors[options, element]
        unknown = stress[element, element].real * variance[options, element]
        totals = (costs[:, None] + misses.real**2 + misses.imag**2 + unknown).ravel()
        best = np.argpartition(totals, kept)[:kept] if len(totals) > kept else np.arange(len(totals))
        parents, taken = np.divmod(best, len(options))
        picks, made, costs = picks[parents], made[parents], totals[best]
        picks[:, element], made[:, element] = options[taken], errors[options[taken], element]
    return np.asarray(picks[np.argsort(costs)])


def _sorted_factor(stress: Complexes, steps: Floats) -> tuple[Ints, Complexes]:
    """Cholesky's factor, pivoted so that the elements whose squared `steps` matter least are rounded last.

    Row k involves only the elements `order[k:]`.
    """
    size = len(stress)
    factor, order = np.zeros((size, size), complex), np.empty(size, int)
    left, is_open = stress.diagonal().real.copy(), np.ones(size, bool)
    for k in range(size):
        order[k] = element = np.argmin(np.where(is_open, left * steps, np.inf))
        factor[k] = (
            is_open * (stress[element] - factor[:k, element].conj() @ factor[:k]) / np.sqrt(left[element])
        )
        left -= np.abs(factor[k]) ** 2
        is_open[element] = False
    return order, factor
