"""A first guess that is close enough for the fit, whose phases wrap."""

import numpy as np
from scipy.spatial import KDTree

from calibd.calibration.survey.gains import Gains
from calibd.calibration.survey.path_model import PathModel
from calibd.records import Complexes, Floats

_NEIGHBOURS = 4
_STEPS = 8
# What coupling, not yet fitted, does to the phase between two neighbours.
_PAIR_RMS_RAD = 0.15


def first_guess(model: PathModel, gains: Gains) -> Floats:
    """Return unknowns with the probe's places and each position's level fitted, and the rest at zero.

    It fits the phase between neighbouring elements, against the same at home. A probe that is a wavelength
    off wraps the phase across the array several times, but not that between neighbours.
    """
    unknowns = np.zeros(model.size)
    moved = model.block("mount", "stretch")
    prior = np.concatenate(list(model.priors.values()))[moved]
    elements = model.geometry.positions_wavelengths
    nearest = KDTree(elements).query(elements, list(range(2, min(_NEIGHBOURS + 1, len(elements)) + 1)))[1]
    first, second = np.repeat(np.arange(len(elements)), nearest.shape[1]), nearest.ravel()
    seen = gains.seen[:, first] & gains.seen[:, second]
    for _ in range(_STEPS):
        direct = model.direct(unknowns)
        ratios = gains.values / direct
        pairs = ratios[:, first] * ratios[:, second].conj()
        residuals = np.angle(pairs[1:] * pairs[0].conj()).ravel()
        slopes = (np.concatenate(model.geometry_derivatives(unknowns)) / direct).imag
        slopes = slopes[:, :, first] - slopes[:, :, second]
        jacobian = (slopes[:, 1:] - slopes[:, :1]).reshape(len(prior), -1) * prior[:, None]
        # Cauchy weights keep a few miswired elements from pulling the probe away.
        weights = (seen[1:] & seen[0]).ravel() / (_PAIR_RMS_RAD**2 + residuals**2) / nearest.shape[1]
        curvature = (jacobian * weights) @ jacobian.T + np.eye(len(prior))
        downhill = jacobian @ (weights * residuals) - unknowns[moved] / prior
        unknowns[moved] += prior * np.linalg.solve(curvature, downhill)
    unknowns[model.block("level")] = _levels(gains, model.paths(unknowns))
    return unknowns


def _levels(gains: Gains, paths: Complexes) -> Floats:
    """Return the logarithm of each position's common factor: real parts, then imaginary."""
    ratios = np.where(gains.seen, gains.values / paths, 1)
    phases = np.angle(np.linalg.svd(gains.seen * ratios / np.abs(ratios), full_matrices=False)[0][:, 0])
    nepers = np.log(np.abs(ratios)).sum(axis=1) / np.maximum(gains.seen.sum(axis=1), 1)
    return np.concatenate([nepers - nepers[0], phases])
