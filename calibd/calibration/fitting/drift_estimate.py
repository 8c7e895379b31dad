"""The channels' gains while they drift, from readings with a small dither."""

import numpy as np
from scipy.special import chdtrc

from calibd.array.controls import States
from calibd.array.units import common_gain
from calibd.calibration.fitting.nlms import column_energy, correlate
from calibd.calibration.fitting.residuals import (
    are_outliers,
    direction_of,
    information,
    median_point,
    power,
    residuals_of,
    sum_by_cell,
    typical_size,
)
from calibd.calibration.model import ArrayModel, LearnedArray
from calibd.records import Complexes, Floats

_JUMP_ODDS = 1e-4
# The loop remembers as many blocks as bring the noise down to this, and so follows drift as fast as it can.
_NOISE_GOAL = 0.007
_MOST_BLOCKS_REMEMBERED = 64
_TYPICAL_BLOCKS_REMEMBERED = 16
_OUTSTANDING = 12.0
_SIGMAS_OF_REAL_DRIFT = 4.0
# Neighbouring states share their high bits and their smooth errors, which a step between them cancels.
_NOT_SHARED_BY_NEIGHBOURS = 0.5
# The signal is lost once it is surely below this share of the calibrated level.
_LOST_LEVEL = 0.5
_SIGMAS_OF_A_LOST_SIGNAL = 3.0
_TINY = 1e-12


class DriftEstimate:
    """Block NLMS on the gains, with the calibration's tables held fixed.

    The inputs are centred, and normalised for each element and control: small dither leaves them nearly
    parallel otherwise. Variances here are relative to each element's calibrated gain.
    """

    def __init__(self, array: LearnedArray) -> None:
        calibrated, live = array.model, array.live
        self._calibrated, self._live, self._power_only = calibrated, live, array.power_only
        self._gains = calibrated.gains.copy()
        self._noise_variance: Floats = np.full(live.sum(), 1 / _TINY)
        self._cell_variance = [side.variance[live] for side in (calibrated.attenuators, calibrated.shifters)]
        # How much of each table entry's error has gone into each gain. Unlike noise, it does not average
        # out while the same states are read again and again.
        self._sensitivity = [np.zeros(variance.shape, complex) for variance in self._cell_variance]
        self.jumped = False
        self.signal_lost = False

    def update(self, states: States, readings: Complexes) -> None:
        """Take in one block of orthogonal dither."""
        predicted = self._calibrated.response(states) @ self._gains + self._calibrated.leakage
        errors = residuals_of(readings, predicted, self._power_only)
        errors -= median_point(errors)
        errors[are_outliers(errors, typical_size(errors, self._power_only))] = 0
        innovation, noise, sensitivity = self._measure(states, errors - errors.mean())
        known = self._calibrated.gains[self._live]
        # The phases may have drifted anywhere since the calibration, so only its magnitudes count.
        expected = np.abs(known) * direction_of(self._gains[self._live])
        level = np.average((self._gains[self._live] + innovation) / expected, weights=1 / noise)
        self.signal_lost = bool(
            abs(level) + _SIGMAS_OF_A_LOST_SIGNAL / np.sqrt(np.sum(1 / noise)) < _LOST_LEVEL
        )
        self._allow_for_drift(innovation / known, noise, self._table_variance(sensitivity))
        step = self._noise_variance / (self._noise_variance + noise)
        self._gains[self._live] += step * innovation
        self._noise_variance = step * noise
        for old, new in zip(self._sensitivity, sensitivity, strict=True):
            old += step[:, None] * (new - old)

    def _table_variance(self, sensitivity: list[Complexes]) -> Floats:
        pairs = zip(sensitivity, self._cell_variance, strict=True)
        variance = sum(np.sum(np.abs(shares) ** 2 * variance, axis=1) for shares, variance in pairs)
        return np.asarray(_NOT_SHARED_BY_NEIGHBOURS * information(self._power_only) * variance)

    def _measure(self, states: States, errors: Complexes) -> tuple[Complexes, Floats, list[Complexes]]:
        """Estimate each live gain's error from one block, with its noise and sensitivity to the tables."""
        model, live = self._calibrated, self._live
        sides = ((model.attenuators, states.attenuator_codes), (model.shifters, states.phase_codes))
        responses = [learned.response(codes)[:, live] for learned, codes in sides]
        centres = [response.mean(axis=0) for response in responses]
        swings = [(responses[side] - centres[side]) * centres[1 - side] for side in (0, 1)]
        energy = np.maximum([column_energy(swing) for swing in swings], _TINY)
        slopes = np.array([correlate(swing, errors) for swing in swings]) / energy
        left = errors - swings[0] @ slopes[0] - swings[1] @ slopes[1]
        share = information(self._power_only)
        scatter = power(left) * len(left) / (len(left) - slopes.size)
        noise = max(scatter, share * model.noise_variance) / energy / np.abs(model.gains[live]) ** 2
        tables = np.array([learned.variance_at(codes)[:, live].mean(axis=0) for learned, codes in sides])
        tables *= _NOT_SHARED_BY_NEIGHBOURS / 2 * len(errors) * np.abs(centres[0] * centres[1]) ** 2 / energy
        if self._power_only:  # the two controls see the two parts of a gain, one each
            weights = np.ones(slopes.shape)
        else:
            weights = 1 / (tables + noise / _TYPICAL_BLOCKS_REMEMBERED)
            weights /= weights.sum(axis=0)
        shares = (weights / energy)[:, None] * np.conj(swings) * responses[0] * responses[1]
        sensitivity = [
            sum_by_cell(learned.cells(codes)[:, live], share, learned.variance.shape[1])
            for (learned, codes), share in zip(sides, shares, strict=True)
        ]
        return np.sum(weights * slopes, axis=0), np.sum(weights**2 * noise, axis=0), sensitivity

    def _allow_for_drift(self, innovation: Complexes, noise: Floats, tables: Floats) -> None:
        """Keep the step from falling to nothing, and raise it again after a jump."""
        blocks = np.clip(np.median(noise) / _NOISE_GOAL**2, 1, _MOST_BLOCKS_REMEMBERED)
        expected = noise + np.minimum(self._noise_variance, noise) + tables
        surprise = np.abs(innovation - np.average(innovation, weights=1 / expected)) ** 2 / expected
        jumped = np.where(surprise > _OUTSTANDING, surprise, 0)
        self.jumped = bool(chdtrc(2 * len(innovation), 2 * surprise.sum()) < _JUMP_ODDS)
        if self.jumped:
            jumped = np.maximum(jumped, surprise.mean())
        self._noise_variance = np.maximum(self._noise_variance, noise / blocks) + jumped * expected

    @property
    def table_limit(self) -> float:
        """The relative error with which the tables let a gain be measured by this dither."""
        return float(np.sqrt(np.median(self._table_variance(self._sensitivity))))

    def model(self) -> ArrayModel:
        """The calibration, moved towards the loop's gains as far as they show real drift.

        Without this, tracking a steady array would replace a good calibration with a noisier one.
        """
        calibrated, live = self._calibrated, self._live
        known, uncertainty = (
            calibrated.gains[live],
            self._noise_variance + self._table_variance(self._sensitivity),
        )
        measured = self._gains[live]
        turn = np.exp(1j * np.angle(common_gain(measured, known)))
        drift = measured / (turn * np.sqrt(power(measured) / power(known)) * known) - 1
        excess = np.abs(drift) ** 2 - uncertainty
        outstanding = excess > _OUTSTANDING * (uncertainty + max(np.median(excess), 0))
        weights = ~outstanding / (uncertainty + max(excess[~outstanding].mean(), 0)) ** 2
        spread = np.average(excess, weights=weights)
        if spread < _SIGMAS_OF_REAL_DRIFT / np.sqrt(np.sum(uncertainty**-2)):
            spread = 0.0
        trust = np.where(outstanding, 1.0, spread / (spread + uncertainty))
        gains, variance = calibrated.gains.copy(), calibrated.gain_variance.copy()
        gains[live] = known * (1 + trust * drift)
        variance[live] = (1 - trust) ** 2 * variance[live] + trust * uncertainty * np.abs(known) ** 2
        return calibrated.model_copy(update={"gains": gains, "gain_variance": variance})
