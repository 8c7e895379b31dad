"""Each element's gain as a function of time, by least squares with priors whose sizes are learned."""

from dataclasses import dataclass

import numpy as np

from calibd.calibration.fitting.drift_evidence import grams
from calibd.calibration.fitting.gain_fit import Fit
from calibd.calibration.fitting.residuals import direction_of, information, power
from calibd.calibration.fitting.solver import conjugate_gradients
from calibd.calibration.fitting.timeline import SMOOTH, WALK, Timeline
from calibd.records import Complexes, Floats, Ints

_ROUNDS = 3
_SIZE_UPDATES = 12
_FIRST_VARIANCE, _LEAST_VARIANCE, _FREE_VARIANCE = 0.1, 1e-10, 100.0
# One element may move far more than the rest, whose typical size counts for this many parameters.
_WEIGHT_OF_THE_REST = 3.0
# A course that bends too little to be seen is still expected to bend: each degree by this share of the last.
_LEAST_NEXT_DEGREE = 0.1**2
_MOST_USED_SHARE = 0.8


@dataclass(frozen=True)
class Courses:
    coefficients: Complexes
    """Of the timeline's shapes, by element."""
    end_variance: Floats
    """What the drift adds to the variance of each gain at the end of the run."""
    used_share: float
    """The share of the readings' degrees of freedom that the drift takes."""


def fit_courses(fit: Fit, inputs: Complexes, timeline: Timeline, rows: Ints, start: Complexes) -> Courses:
    """Improve the coefficients `start`, with which `fit` was made. `inputs` hold no drift."""
    shapes, share = timeline.shapes[rows], information(fit.power_only)
    seen = direction_of(fit.predicted)
    gram = share * grams(np.abs(inputs) ** 2, shapes)
    scale = np.abs(fit.model.gains) ** 2 + fit.model.gain_variance
    # The tables took up their share of whatever the drift left, and will give it back.
    residuals = fit.residuals / (1 - fit.used_share)

    def change_of(step: Complexes) -> Complexes:
        change = np.sum(inputs * (shapes @ step.T), axis=1)
        return np.asarray(seen * (seen.conj() * change).real if fit.power_only else change)

    def scores_of(errors: Complexes) -> Complexes:
        return np.asarray((inputs.conj() * errors[:, None]).T @ shapes)

    def step_towards(precision: Floats, covariance: Floats, noise: float) -> Complexes:
        return conjugate_gradients(
            lambda step: scores_of(change_of(step)) / noise + precision * step,
            lambda left: np.einsum("nab,nb->na", covariance, left),
            scores_of(residuals) / noise - precision * coefficients,
            reduction=1e-4,
            enough=0.1,
            most=40,
        )

    coefficients, used_share = start, 0.0
    for _ in range(_ROUNDS):
        noise = max(power(residuals) / share / (1 - used_share), 1e-12 * power(fit.predicted))
        pull = scores_of(residuals / (1 - used_share)) + np.einsum("nab,nb->na", gram, coefficients)
        fresh = noise / (1 - used_share)
        variance, covariance = _learn_sizes(gram / fresh, pull / fresh, scale, timeline.groups)
        step = step_towards(1 / variance, covariance, noise)
        coefficients, residuals = coefficients + step, residuals - change_of(step)
        in_use = np.sum(1 - np.einsum("naa->na", covariance)[:, 1:] / variance[:, 1:])
        used_share = min(in_use / (share * len(rows)), _MOST_USED_SHARE)
    end = timeline.shapes[-1]
    at_end = np.einsum("a,nab,b->n", end, covariance, end) + timeline.unseen_walk * variance[:, SMOOTH]
    return Courses(coefficients, np.maximum(at_end - fresh / gram[:, 0, 0], 0), used_share)


def _learn_sizes(gram: Floats, pull: Complexes, scale: Floats, groups: Ints) -> tuple[Floats, Floats]:
    """Return the prior variances that the evidence favours (MacKay 1992), and the posterior covariances."""
    members = np.eye(groups.max() + 1)[groups]
    typical = np.full(members.shape[1], _FIRST_VARIANCE)
    own = np.tile(typical, (len(scale), 1))
    for _ in range(_SIZE_UPDATES):
        own[:, 0] = _FREE_VARIANCE
        variance = scale[:, None] * own[:, groups]
        covariance = np.linalg.inv(gram + np.eye(len(groups)) / variance[:, None])
        squares = np.abs(np.einsum("nab,nb->na", covariance, pull)) ** 2 @ members / scale[:, None]
        in_use = np.maximum(1 - np.einsum("naa->na", covariance) / variance, 0) @ members
        typical *= (np.sum(squares / own, axis=0) + 1e-9) / (in_use.sum(axis=0) + 1e-9)
        for degree in range(2, WALK):
            typical[degree] = max(typical[degree], _LEAST_NEXT_DEGREE * typical[degree - 1])
        typical = np.clip(typical, _LEAST_VARIANCE, _FREE_VARIANCE)
        own = (squares + _WEIGHT_OF_THE_REST * typical) / (in_use + _WEIGHT_OF_THE_REST)
    return variance, covariance
