"""What a search over codes lowers: the weights' error, or how far the pattern is from its limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calibd.calibration.model import LearnedArray
from calibd.patterns.limits import DB_PER_LOG_POWER, Limits
from calibd.records import Complexes, Floats

# A zone's highest lobe gets about this many times the mean power of what is not known of the waves.
PEAK_OVER_MEAN = 2.0
# Against the pattern's cost, in which a dB of a null costs 1.
_PRICE_OF_A_DB_OF_ERROR = 0.25
_PRICE_OF_A_DB_TOO_FAR = 50.0
_TINY = 1e-30


@dataclass(frozen=True)
class ErrorJudge:
    """The expected relative rms error of what the live elements radiate, against these weights."""

    array: LearnedArray
    weights: Complexes

    @cached_property
    def rows(self) -> Complexes:
        coupling, live = self.array.coupling, self.array.live
        return np.asarray((np.eye(len(live), dtype=complex) if coupling is None else coupling)[live])

    @cached_property
    def _unit(self) -> Complexes:
        weights = self.weights[self.array.live]
        return np.asarray(weights.conj() / np.linalg.norm(weights))

    def cost(self, fields: Complexes, spreads: Floats) -> Floats:
        common = np.abs(fields @ self._unit) ** 2 + _TINY
        unknown = spreads.sum(axis=-1) * (1 - 1 / len(self._unit))
        return np.asarray(np.sqrt(np.abs((np.sum(np.abs(fields) ** 2, axis=-1) + unknown) / common - 1)))


@dataclass(frozen=True)
class PatternJudge:
    """The limits' cost in dB for the pattern to expect, while the error and the beam's level keep theirs."""

    limits: Limits
    """For the waves."""
    error: ErrorJudge
    most_error: float
    least_peak: float

    @cached_property
    def rows(self) -> Complexes:
        return np.vstack([self.limits.rows, self.error.rows])

    def cost(self, fields: Complexes, spreads: Floats) -> Floats:
        count = len(self.limits.rows)
        pattern = fields[..., :count]
        power = pattern.real**2 + pattern.imag**2 + PEAK_OVER_MEAN * spreads[..., :count]
        error = self.error.cost(fields[..., count:], spreads[..., count:])
        error_db = 2 * DB_PER_LOG_POWER * np.log(error / self.most_error + 1e-3)
        lost_db = DB_PER_LOG_POWER * np.log(self.least_peak**2 / (np.abs(pattern[..., 0]) ** 2 + _TINY))
        too_far_db = np.maximum(error_db, 0) + np.maximum(lost_db, 0)
        priced = _PRICE_OF_A_DB_OF_ERROR * error_db + _PRICE_OF_A_DB_TOO_FAR * too_far_db
        return np.asarray(self.limits.cost_db(power) + priced)
