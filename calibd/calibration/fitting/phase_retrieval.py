"""Gains from power readings alone: a spectral start, then alternating projections."""

import numpy as np
from scipy.linalg import eigh, qr, solve_triangular

from calibd.calibration.fitting.residuals import direction_of, power, typical_size
from calibd.records import Complexes, Floats

_PROJECTIONS = 300
_SETTLED = 1e-5
_STARTS = 6
# A false solution leaves a quarter or more of the readings' variance; real parts leave far less.
_CONVINCING_SHARE = 0.08
# In a log of mostly alike states it can leave far less, but then mostly in a few of the readings.
_CLOSE_SHARE, _UNEVEN_MISFIT = 0.02, 1.25
_MISSED_READINGS_PER_UNKNOWN = (6, 8, 12, 6, 16, 8)
_WORTH_A_CHANGE = 0.99  # any less of a gain is the same solution again


def retrieve(inputs: Complexes, amplitudes: Floats) -> tuple[Complexes, complex]:
    """The gains and leakage whose field has these amplitudes, up to one common phase.

    An element that never moves is part of the leakage, and is given no gain.
    """
    moves = np.any(inputs != inputs[0], axis=0)
    basis, triangle = qr(np.column_stack([inputs[:, moves], np.ones(len(inputs))]), mode="economic")
    rng = np.random.default_rng(0)
    start = _spectral_start(basis, amplitudes)
    best, least_residual = start, np.inf
    for _ in range(_STARTS):
        found = _project(basis, amplitudes, start)
        left = power(np.abs(basis @ found) - amplitudes)
        if left < least_residual:
            best, least_residual = found, left
        if least_residual <= _CONVINCING_SHARE * np.var(amplitudes):
            break
        start = rng.normal(size=2 * len(start)).view(complex)
    best = _beyond_alike_states(basis, amplitudes, best)
    # Elements that always move together make one column repeat another; the ridge keeps that solvable.
    ridge = 1e-9 * np.abs(triangle).max() * np.eye(len(triangle))
    solution = solve_triangular(triangle + ridge, best)
    gains = np.zeros(len(moves), complex)
    gains[moves] = solution[:-1]
    return gains, complex(solution[-1])


def _beyond_alike_states(basis: Complexes, amplitudes: Floats, found: Complexes) -> Complexes:
    """Leave a false solution that suits most of a log, such as its steered beams, and misses the rest.

    The readings that it misses are those that can tell, so the search starts again from them alone.
    """
    for per_unknown in _MISSED_READINGS_PER_UNKNOWN:
        misses = np.abs(np.abs(basis @ found) - amplitudes)
        left = power(misses)
        is_even = left < _UNEVEN_MISFIT * typical_size(misses, power_only=True) ** 2
        count = per_unknown * basis.shape[1]
        if (is_even and left <= _CLOSE_SHARE * np.var(amplitudes)) or 2 * count > len(amplitudes):
            break
        rows = np.argsort(misses)[-count:]
        own_basis = qr(basis[rows], mode="economic")[0]
        field = own_basis @ _project(
            own_basis, amplitudes[rows], _spectral_start(own_basis, amplitudes[rows])
        )
        other = _project(basis, amplitudes, np.linalg.lstsq(basis[rows], field)[0])
        if power(np.abs(basis @ other) - amplitudes) < _WORTH_A_CHANGE * left:
            found = other
    return found


def _spectral_start(basis: Complexes, amplitudes: Floats) -> Complexes:
    """The direction that strong readings favour and weak ones avoid."""
    expected = np.sum(np.abs(basis) ** 2, axis=1)
    relative = amplitudes**2 / expected
    relative /= max(relative.mean(), np.finfo(float).tiny)
    weights = (relative - 1) / (relative + 0.3)
    last = basis.shape[1] - 1
    _, vector = eigh((basis.conj().T * weights) @ basis, subset_by_index=(last, last))
    return np.asarray(vector[:, 0])


def _project(basis: Complexes, amplitudes: Floats, start: Complexes) -> Complexes:
    adjoint = basis.conj().T
    found = before = start
    for _ in range(_PROJECTIONS):
        # The momentum carries the search over the shallow false minima of small budgets.
        ahead = found + 0.6 * (found - before) * (before is not start)
        before, found = found, adjoint @ (amplitudes * direction_of(basis @ ahead))
        if np.linalg.norm(found - before) <= _SETTLED * np.linalg.norm(found):
            break
    return found
