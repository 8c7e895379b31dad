"""Whether one element alone has changed, which shows in fewer readings than a change of them all."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from calibd.array.controls import States
from calibd.calibration.fitting.residuals import (
    FREEDOM_OF_AN_EXPECTED_VARIANCE,
    direction_of,
    information,
    power,
)
from calibd.calibration.results import Calibration
from calibd.records import Complexes


@dataclass(frozen=True)
class LoneChange:
    index: int
    """Of the element whose change would best explain the residuals."""
    odds: float
    """That noise and the model's uncertainty make some element look as changed."""
    error: float
    """The relative rms weight error that the change would cause."""
    explained_variance: float
    """Its part of the residuals' variance."""


def lone_change(
    calibration: Calibration, states: States, residuals: Complexes, expected_variance: float
) -> LoneChange:
    """Fit each element's gain alone to the residuals, which are on the scale of the model's predictions."""
    array, model = calibration.array, calibration.array.model
    share, steered = information(array.power_only), array.live & ~model.fixed
    contributions = model.response(states) * model.gains
    if array.power_only:
        residuals = residuals * direction_of(model.predict(states))
    strengths = np.maximum(np.mean(np.abs(contributions) ** 2, axis=0), np.finfo(float).tiny)
    explained = steered * np.abs(residuals @ contributions.conj() / (share * len(states))) ** 2 / strengths
    # If many elements have moved, the others' changes are noise to each of them.
    noise = np.maximum(power(residuals) / share - explained, expected_variance)
    by_chance = noise / (share * len(states)) + model.contribution_variance(states).mean(axis=0)
    index = int(np.argmax(explained / by_chance))
    odds = steered.sum() * fdtrc(2, FREEDOM_OF_AN_EXPECTED_VARIANCE, explained[index] / by_chance[index])
    excess, waves = max(explained[index] - by_chance[index], 0), calibration.waves()
    error = np.sqrt(excess / strengths[index]) * abs(waves[index]) / np.linalg.norm(waves)
    return LoneChange(index, float(odds), float(error), float(explained[index]))
