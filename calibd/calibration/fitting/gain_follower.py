"""The gains as the blocks so far show them, averaged over as long as they have stood still."""

import numpy as np
from scipy.special import chdtri, softmax

from calibd.calibration.fitting.gain_reading import GainReading
from calibd.records import Complexes, Floats

# One filter runs for each of these rms movements of a gain from one block to the next.
_PACES = 0.0005 * 2.5 ** np.arange(7)
_MEMORY_OF_A_SCORE = 0.9
_JUMP_ODDS = 1e-4
_OUTSTANDING = 12.0
_SIGMAS_OF_A_COMMON_CHANGE = 4.0
_UNKNOWN = 100.0


class GainFollower:
    """A bank of Kalman filters on each relative gain, weighted by how well each has predicted of late.

    They carry the tables' errors along without estimating them (Schmidt's filter), so reading the same
    states again does not pass for new knowledge. They know nothing of the calibrated gains.
    """

    def __init__(self, elements: int) -> None:
        self._gains = np.ones((len(_PACES), elements), complex)
        self._variance = np.full(self._gains.shape, _UNKNOWN)
        self._noise = np.full((len(_PACES), *self._gains.shape), _UNKNOWN)
        """The noise's part of the variance, and what each pair of filters shares of it."""
        self._table_errors = np.zeros((*self._gains.shape, 1), complex)
        self._scores = np.zeros(len(_PACES))

    def update(self, reading: GainReading) -> None:
        self._follow_common_change(reading)
        misses, news = reading.gains - self._gains, reading.table_errors - self._table_errors
        variance = self._variance + _PACES[:, None] ** 2
        expected = variance + reading.variance + _inner(news, news)
        jumps, log_odds = _jumps(np.abs(misses) ** 2, expected)
        variance, expected = variance + jumps, expected + jumps
        log_odds -= np.sum(np.abs(misses) ** 2 / expected + np.log(expected), axis=1)
        self._scores = _MEMORY_OF_A_SCORE * self._scores + log_odds - log_odds.max()
        step = np.clip((variance - _inner(self._table_errors, news)) / expected, 0, 1)
        self._gains = self._gains + step * misses
        self._variance = (1 - step) ** 2 * variance + step**2 * reading.variance
        self._noise = (1 - step) * (1 - step)[:, None] * self._noise + step * step[:, None] * reading.variance
        self._table_errors = self._table_errors + step[:, :, None] * news

    @property
    def gains(self) -> Complexes:
        return np.asarray(softmax(self._scores) @ self._gains)

    @property
    def variance(self) -> Floats:
        """How far noise and the tables' errors have put `gains` off."""
        weights = softmax(self._scores)
        return np.asarray(weights @ np.tensordot(weights, self._noise, 1) + self.table_variance)

    @property
    def table_variance(self) -> Floats:
        errors = np.tensordot(softmax(self._scores), self._table_errors, 1)
        return _inner(errors, errors)

    @property
    def lag_variance(self) -> Floats:
        """How far `gains` may be behind, at any pace that the readings have not ruled out."""
        lags = self._variance - np.diagonal(self._noise).T + np.abs(self._gains - self.gains) ** 2
        return np.asarray(np.maximum(softmax(self._scores) @ lags, 0))

    def _follow_common_change(self, reading: GainReading) -> None:
        """A change of all the gains together leaves the beam alone, and is no reason to forget."""
        gains = self.gains
        weights = 1 / (self.variance + reading.variance)
        evidence = weights @ np.abs(gains) ** 2
        factor = weights @ (reading.gains * gains.conj()) / evidence
        if abs(factor - 1) ** 2 * evidence > _SIGMAS_OF_A_COMMON_CHANGE**2:
            self._gains, self._table_errors = factor * self._gains, factor * self._table_errors


def _jumps(squared_misses: Floats, expected: Floats) -> tuple[Floats, Floats]:
    """Return the variance that jumps of one gain or of all have added, and the log of their odds."""
    surprise, elements = squared_misses / expected, expected.shape[1]
    alone = surprise > _OUTSTANDING
    together = 2 * np.minimum(surprise, _OUTSTANDING).sum(axis=1) > chdtri(2 * elements, _JUMP_ODDS)
    size = np.average(squared_misses, axis=1, weights=1 / expected)
    jumps = np.where(together[:, None], size[:, None], 0) + np.where(alone, squared_misses, 0)
    return jumps, np.log(_JUMP_ODDS) * np.where(together, 1, alone.sum(axis=1))


def _inner(one: Complexes, other: Complexes) -> Floats:
    return np.asarray(np.sum(one.real * other.real + one.imag * other.imag, axis=-1))
