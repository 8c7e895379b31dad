"""How well a fit explains the gains, and how well it predicts a position that it has not seen."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from calibd.calibration.survey.fit import SurveyFit
from calibd.records import Floats


def misfit_rms(fit: SurveyFit) -> float:
    """Return the relative rms by which the gains miss the model, with strong paths counting most."""
    about_mean = fit.residuals - np.sum(fit.weights.averaging * fit.residuals, axis=2, keepdims=True)
    return _rms(fit, np.sum(about_mean**2, axis=0))


def noise_rms(fit: SurveyFit) -> float:
    """Return what `misfit_rms` would be at most, if the readings' noise were its only cause."""
    return _rms(fit, 2 * np.einsum("npp->np", fit.noise))


def _shares(fit: SurveyFit) -> Floats:
    """Return how much each gain counts, by element and position: as its path's power, if it was seen."""
    power = fit.gains.seen.T * np.abs(fit.paths.T) ** 2
    return np.asarray(power / np.maximum(power.sum(axis=0), np.finfo(float).tiny))


def _rms(fit: SurveyFit, squares: Floats) -> float:
    return float(np.sqrt(np.average(squares, weights=_shares(fit))))


@dataclass(frozen=True)
class Prediction:
    """One position's gains, predicted from the other positions alone."""

    error: float
    """The relative rms miss, after the position's own level, place and echo strengths."""
    expected_error: float

    @classmethod
    def of(cls, fit: SurveyFit, position: int) -> Self | None:
        """Leave the position out of the linearised fit. Return None if too few of its gains were seen."""
        seen = fit.gains.seen
        usable, own_unknowns = seen[position] & (seen.sum(axis=0) > 1), _own_unknowns(fit, position)
        if usable.sum() <= len(own_unknowns):
            return None
        # For Gaussian residuals, one block of the precision gives both the miss and its covariance.
        spread = fit.weighted_jacobian[:, usable, position].reshape(-1, fit.model.size) @ fit.root
        precision = np.diag(fit.weights.precision[:, usable, position, position].ravel()) - spread @ spread.T
        pull = fit.weights.pull(fit.residuals - fit.jacobian @ fit.step)[:, usable, position].ravel()
        scale = np.tile(np.sqrt(_shares(fit)[usable, position]), 2)
        own = fit.jacobian[:, usable, position][..., own_unknowns].reshape(len(scale), -1)
        basis = np.linalg.qr(scale[:, None] * own)[0]
        beyond_own = (np.eye(len(scale)) - basis @ basis.T) * scale
        carried = np.linalg.solve(precision, beyond_own.T).T
        return cls(
            float(np.linalg.norm(carried @ pull)), float(np.sqrt(np.abs(np.sum(carried * beyond_own))))
        )


def _own_unknowns(fit: SurveyFit, position: int) -> list[int]:
    """Return the unknowns that only this position's readings can decide."""
    model, count = fit.model, len(fit.paths)
    echoes = [f"echo strength {index}" for index, each in enumerate(model.echoes) if each.kind != "fixture"]
    reals = [model.block(name).start + position for name in ("level", *echoes)]
    placing = model.block("placing").start + 3 * position
    return [*reals, *(each + count for each in reals), *range(placing, placing + 3)]
