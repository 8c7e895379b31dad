"""Gains from power readings alone: a spectral start, then alternating projections."""

import numpy as np
from scipy.linalg import eigh, qr, solve_triangular

from calibd.calibration.fitting.residuals import direction_of, power
from calibd.records import Complexes, Floats

_PROJECTIONS = 300
_SETTLED = 1e-5
_STARTS = 6
# A false solution leaves a quarter or more of the readings' variance; real parts leave far less.
_CONVINCING_SHARE = 0.08


def retrieve(inputs: Complexes, amplitudes: Floats) -> tuple[Complexes, complex]:
    """The gains and leakage whose field has these amplitudes, up to one common phase."""
    basis, triangle = qr(np.column_stack([inputs, np.ones(len(inputs))]), mode="economic")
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
    # A control that never moves makes a column repeat the leakage's; the ridge keeps that solvable.
    ridge = 1e-9 * np.abs(triangle).max() * np.eye(len(triangle))
    solution = solve_triangular(triangle + ridge, best)
    return solution[:-1], complex(solution[-1])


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
