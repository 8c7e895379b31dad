"""What the path model cannot follow, treated as noise whose size the residuals tell.

Residuals are logarithms, by part (level, then phase), element and position. Elements are independent, so
each has one small covariance over the positions. Its channel error is free, and is projected out here.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from calibd.calibration.survey.gains import Gains
from calibd.calibration.survey.rays import Rays
from calibd.records import Complexes, Floats

FIRST_RMS = np.array([0.004, 0.01, 0.006])
"""What to expect before any reading of: stray fields, an element's displacement, and its own pattern."""
# An element's own pattern comes from its surroundings, a wavelength or so across, and turns this fast.
_PATTERN_WIDTH = 0.5
_UNSEEN_VARIANCE = 1e4
# Keeps the covariances of noiseless readings invertible.
_LEAST_VARIANCE = 1e-10


def as_parts(values: Complexes) -> Floats:
    """Rearrange (..., position, element) into real values of shape (part, element, position, ...)."""
    return np.stack([values.real.T, values.imag.T])


def noise_covariance(gains: Gains) -> Floats:
    """Return what noise and drift give each part of a gain's logarithm, by element and two positions."""
    seen = gains.seen
    relative = gains.variance / np.where(seen, 2 * np.abs(gains.values) ** 2, 1)
    noise = np.where(seen, relative + _LEAST_VARIANCE, _UNSEEN_VARIANCE).T
    # Two positions share all the drift that came after the later one, so it does not average out.
    drift = np.broadcast_to(gains.drift_variance, seen.shape).T / 2
    return np.asarray(noise[:, :, None] * np.eye(len(seen)) + np.minimum(drift[:, :, None], drift[:, None]))


def misfit_shapes(rays: Rays, paths: Complexes) -> Floats:
    """Return each cause's covariance at unit size, by cause, part, element and two positions.

    A stray field is alike in size for all elements, so it matters most where the path is weak. A displaced
    element turns the phase by its displacement along the ray. An element's own pattern is smooth in angle.
    """
    power = np.abs(paths.T) ** 2
    stray = (power.mean(axis=0) / power)[:, :, None] * np.eye(len(paths))
    cosines = np.einsum("pna,qna->npq", rays.directions, rays.directions)
    pattern = np.exp((cosines - 1) / _PATTERN_WIDTH**2)
    return np.array([[stray, stray], [np.zeros_like(cosines), cosines], [pattern, pattern]])


@dataclass(frozen=True)
class Weights:
    """How to weigh the residuals of each part and element."""

    precision: Floats
    """The inverse covariance, blind to whatever is the same at every position."""
    averaging: Floats
    """The weights over the positions that give the best estimate of the channel error."""
    channel_variance: Floats
    """Of that estimate."""
    log_determinant: float

    @classmethod
    def of(cls, covariance: Floats) -> Self:
        inverse = np.linalg.inv(covariance)
        sums = inverse.sum(axis=-1)
        total = sums.sum(axis=-1)
        averaging = sums / total[..., None]
        log_determinant = np.linalg.slogdet(covariance)[1].sum() + np.log(total).sum()
        return cls(inverse - sums[..., None] * averaging[..., None, :], averaging, 1 / total, log_determinant)

    def pull(self, residuals: Floats) -> Floats:
        """Return the precision times the residuals."""
        return np.asarray((self.precision @ residuals[..., None])[..., 0])

    def squares(self, residuals: Floats) -> Floats:
        """Return each element's chi-square."""
        return np.asarray(np.sum(residuals * self.pull(residuals), axis=(0, 2)))
