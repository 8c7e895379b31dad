"""The path model fitted to the gains by Gauss-Newton steps, with priors and misfit learned between them."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from calibd.calibration.survey.echoes import Echo
from calibd.calibration.survey.gains import Gains
from calibd.calibration.survey.misfit import FIRST_RMS, Weights, as_parts, misfit_shapes, noise_covariance
from calibd.calibration.survey.path_model import LEARNED_BLOCKS, PathModel
from calibd.calibration.survey.start import first_guess
from calibd.records import Complexes, Floats

_MOST_STEPS = 30
_HALVINGS = 8
# The assumed stray field starts high and falls by steps, so that the large effects are fitted first.
_FIRST_STRAY_RMS = 0.15
_STRAY_FALL = 0.5
_LEARNING_PASSES = 2
_SETTLED_NATS = 0.2
# The starting size of a prior or a misfit counts for this many unknowns' worth of evidence.
_PRIOR_WEIGHT = 2.0
_OUTLIER_ODDS = 1e-3


@dataclass(frozen=True)
class Sizes:
    """What the fit learns about its own assumptions."""

    misfit_variance: Floats
    """Of each cause of misfit."""
    prior_variance: dict[str, float]
    """The factor on the variance of each learned block's prior."""
    inflation: Floats
    """The factor on each element's covariance; above 1 for an outlier."""


class SurveyFit:
    """The posterior of the unknowns, linearised at one point."""

    def __init__(self, model: PathModel, gains: Gains, unknowns: Floats, sizes: Sizes) -> None:
        self.model, self.gains, self.unknowns = model, gains, unknowns
        self.noise = noise_covariance(gains)
        self.paths = model.paths(unknowns)
        self.rough_channels, self.residuals = self._residuals(self.paths)
        self.jacobian = np.ascontiguousarray(as_parts(model.log_derivatives(unknowns)))
        """By part, element, position and unknown."""
        self._shapes = misfit_shapes(model.rays(unknowns), self.paths)
        self._weigh(sizes)

    def _residuals(self, paths: Complexes) -> tuple[Complexes, Floats]:
        """Return each channel's mean, which keeps the phases from wrapping, and the residuals about it."""
        seen = self.gains.seen
        ratios = np.where(seen, self.gains.values / paths, 1)
        nepers = np.log(np.abs(ratios)).sum(axis=0) / np.maximum(seen.sum(axis=0), 1)
        channels = np.exp(nepers + 1j * np.angle(np.sum(seen * ratios / np.abs(ratios), axis=0)))
        return channels, as_parts(seen * np.log(ratios / channels))

    def _weigh(self, sizes: Sizes) -> None:
        self.sizes = sizes
        covariance = np.tensordot(sizes.misfit_variance, self._shapes, 1) + self.noise
        self.weights = Weights.of(covariance * sizes.inflation[:, None, None])
        priors = self.model.priors.items()
        self.prior = np.concatenate(
            [rms * np.sqrt(sizes.prior_variance.get(name, 1)) for name, rms in priors]
        )
        self.weighted_jacobian = self.weights.precision @ self.jacobian
        count = len(self.prior)
        weighted = self.weighted_jacobian.reshape(-1, count)
        curvature = (self.jacobian.reshape(-1, count).T @ weighted) * np.outer(self.prior, self.prior)
        values, vectors = np.linalg.eigh(curvature)
        values = 1 + np.maximum(values, 0)
        self.root = self.prior[:, None] * vectors / np.sqrt(values)
        """The posterior covariance is `root @ root.T`."""
        downhill = self.residuals.ravel() @ weighted - self.unknowns / self.prior**2
        self.step = self.root @ (downhill @ self.root)
        self._log_volume = float(np.log(values).sum())

    def _cost(self, unknowns: Floats, residuals: Floats) -> float:
        return float(self.weights.squares(residuals).sum() + np.sum((unknowns / self.prior) ** 2))

    @property
    def log_evidence(self) -> float:
        """The logarithm of the gains' probability under this model, up to a constant."""
        cost = self._cost(self.unknowns, self.residuals)
        factors = np.array([*self.sizes.prior_variance.values(), *self.sizes.misfit_variance / FIRST_RMS**2])
        cost += _PRIOR_WEIGHT * np.sum(np.log(factors) + 1 / factors)
        return float(-0.5 * (cost + self.weights.log_determinant + self._log_volume))

    @property
    def channels(self) -> Complexes:
        """The channel errors. That of an element which was seen from nowhere means nothing."""
        nepers, phases = np.sum(self.weights.averaging * self.residuals, axis=2)
        return np.asarray(self.rough_channels * np.exp(nepers + 1j * phases))

    def surprise(self, first: str, last: str | None = None) -> Floats:
        """Return how far the readings pulled each unknown of these blocks, in standard deviations."""
        block = self.model.block(first, last)
        decided = 1 - np.sum(self.root[block] ** 2, axis=1) / self.prior[block] ** 2
        return np.asarray(np.abs(self.unknowns / self.prior)[block] / np.sqrt(np.maximum(decided, 1e-9)))

    def learn(self, least_stray_rms: float) -> None:
        """Move the sizes of the misfit and of the priors towards the evidence, and mark the outliers."""
        sizes, left = self.sizes, self.residuals - self.jacobian @ self.step
        pull, spread = self.weights.pull(left), self.weighted_jacobian @ self.root
        shapes = self._shapes * sizes.inflation[:, None, None]
        found = np.tensordot(shapes, pull[..., None] * pull[..., None, :], 4)
        expected = np.tensordot(shapes, self.weights.precision - spread @ spread.mT, 4)
        variance = sizes.misfit_variance
        variance = _pooled(variance**2 * found, variance * expected, FIRST_RMS**2)
        variance[0] = max(variance[0], least_stray_rms**2)
        standard = (self.unknowns + self.step) / self.prior
        decided = 1 - np.sum(self.root**2, axis=1) / self.prior**2
        factors = {}
        for name, factor in sizes.prior_variance.items():
            block = self.model.block(name)
            factors[name] = float(_pooled(factor * np.sum(standard[block] ** 2), decided[block].sum(), 1.0))
        limit = chdtri(2 * (len(self.paths) - 1), _OUTLIER_ODDS)
        inflation = np.maximum(self.weights.squares(left) * sizes.inflation / limit, 1)
        self._weigh(Sizes(variance, factors, inflation))

    def stepped(self) -> "SurveyFit":
        """Return the fit as far along the Gauss-Newton step as lowers the cost."""
        cost = self._cost(self.unknowns, self.residuals)
        for length in 0.5 ** np.arange(_HALVINGS):
            unknowns = self.unknowns + length * self.step
            with np.errstate(all="ignore"):  # a step that overflows has no finite cost, and is halved
                is_better = self._cost(unknowns, self._residuals(self.model.paths(unknowns))[1]) < cost
            if is_better:
                return SurveyFit(self.model, self.gains, unknowns, self.sizes)
        return self


def fit_survey(model: PathModel, gains: Gains) -> SurveyFit:
    """Fit the model, starting from the stated positions."""
    variance = np.append(_FIRST_STRAY_RMS, FIRST_RMS[1:]) ** 2
    sizes = Sizes(variance, dict.fromkeys(LEARNED_BLOCKS, 1.0), np.ones(model.geometry.size))
    return _settle(SurveyFit(model, gains, first_guess(model, gains), sizes), _FIRST_STRAY_RMS)


def with_echo(fit: SurveyFit, echo: Echo) -> SurveyFit:
    """Fit again with one more echo, starting from the given fit."""
    model = copy(fit.model)
    model.add_echo(echo)
    unknowns = np.pad(fit.unknowns, (0, model.size - len(fit.unknowns)))
    factors = fit.sizes.prior_variance | {f"echo strength {len(fit.model.echoes)}": 1.0}
    sizes = replace(fit.sizes, prior_variance=factors)
    return _settle(SurveyFit(model, fit.gains, unknowns, sizes).stepped(), 0.0)


def _settle(fit: SurveyFit, least_stray_rms: float) -> SurveyFit:
    before = -np.inf
    for _ in range(_MOST_STEPS):
        for _ in range(_LEARNING_PASSES):
            fit.learn(least_stray_rms)
        fit = fit.stepped()
        if abs(fit.log_evidence - before) < _SETTLED_NATS:
            break
        before, least_stray_rms = fit.log_evidence, least_stray_rms * _STRAY_FALL
    return fit


def _pooled(squares: Floats, count: Floats, first_variance: Floats | float) -> Floats:
    """Return a variance from a sum of squares, held towards its starting value while the evidence is thin."""
    return np.asarray((squares + _PRIOR_WEIGHT * first_variance) / (np.maximum(count, 0) + _PRIOR_WEIGHT))
