"""The nearest optimum of a pattern's limits, for weights of which only some parts can move."""

from dataclasses import dataclass

import numpy as np

from calibd.patterns.limits import DB_PER_LOG_POWER, Limits
from calibd.records import Bools, Complexes, Floats

_MOST_STEPS = 300
_MOST_PRODUCTS = 6e8
# So steep that the beam falls short of its least level by a hundredth of a dB at most.
_PRICE_OF_A_SQUARED_DB_LOST = 500.0
_LEVEL_IN_HAND_DB = 0.02


@dataclass(frozen=True)
class Freedom:
    """What may change of some weights."""

    turns: Bools
    """Whose phase is free."""
    least: Floats
    most: Floats
    """The range of each amplitude."""
    least_peak: float
    """The field that must remain in the beam's direction."""
    price_of_change_db: float = 0.0
    """The cost of a relative rms change of 1. It grows as the square."""

    @classmethod
    def of_phases(cls, limits: Limits, weights: Complexes, gain_loss_db: float) -> "Freedom":
        """Phases alone, within this loss against all the elements adding in phase."""
        in_phase = np.abs(limits.rows[0]) @ (amplitudes := np.abs(weights))
        return cls(amplitudes > 0, amplitudes, amplitudes, in_phase * 10 ** (-gain_loss_db / 20))


def reshape(limits: Limits, start: Complexes, freedom: Freedom) -> tuple[Complexes, float]:
    """Descend from `start`. Returns the weights, and their cost in dB."""
    from scipy.optimize import minimize  # slow to import

    size, scale = len(start), float(np.sqrt(np.mean(np.abs(start) ** 2)))
    rows, first = limits.rows * scale, start / scale
    least_peak_db = 20 * np.log10(freedom.least_peak) + _LEVEL_IN_HAND_DB

    def cost_and_gradient(unknowns: Floats) -> tuple[float, Floats]:
        turns = np.exp(1j * unknowns[:size])
        weights = unknowns[size:] * turns
        field, change = rows @ weights, weights - first
        power = np.abs(field) ** 2
        lost_db = max(least_peak_db - DB_PER_LOG_POWER * np.log(power[0]), 0.0)
        cost = limits.cost_db(power) + _PRICE_OF_A_SQUARED_DB_LOST * lost_db**2
        cost += freedom.price_of_change_db * np.mean(np.abs(change) ** 2)
        slopes = limits.slopes(power)
        slopes[0] -= 2 * _PRICE_OF_A_SQUARED_DB_LOST * lost_db * DB_PER_LOG_POWER / power[0]
        pull = 2 * ((slopes * field.conj()) @ rows + freedom.price_of_change_db * change.conj() / size)
        return float(cost), np.concatenate([-(pull * weights).imag, (pull * turns).real])

    phases, leeway = np.angle(start), np.where(freedom.turns, np.inf, 0)
    lower = np.concatenate([phases - leeway, freedom.least / scale])
    upper = np.concatenate([phases + leeway, freedom.most / scale])
    best = minimize(
        cost_and_gradient,
        np.clip(np.concatenate([phases, np.abs(first)]), lower, upper),
        jac=True,
        method="L-BFGS-B",
        bounds=list(zip(lower, upper, strict=True)),
        options={"maxiter": int(np.clip(_MOST_PRODUCTS / rows.size, 30, _MOST_STEPS)), "maxcor": 30},
    )
    return np.asarray(scale * best.x[size:] * np.exp(1j * best.x[:size])), float(best.fun)
