"""The channels' gains while they drift, from readings with a small dither."""

import numpy as np
from scipy.special import chdtrc

from calibd.array.controls import States
from calibd.array.units import common_gain
from calibd.calibration.model import ArrayModel
from calibd.calibration.nlms import Nlms, centred_energy, correlate
from calibd.calibration.readings import are_wild, information, miss, power, typical_size
from calibd.records import Bools, Complexes, Floats

_JUMP_ODDS = 1e-4
# The loop remembers as many blocks as bring the noise down to this, and so follows drift as fast as it can.
_NOISE_GOAL = 0.007
_MOST_BLOCKS_REMEMBERED = 64
_OUTSTANDING = 9.0


class DriftEstimate:
    """NLMS on the gains, with the calibration's tables held fixed."""

    def __init__(self, calibrated: ArrayModel, live: Bools, power_only: bool) -> None:
        self._calibrated, self._live, self._power_only = calibrated, live, power_only
        self._nlms = Nlms(calibrated.gains)
        self._noise_variance = calibrated.noise_variance
        self._table_variance: Floats = np.zeros(len(live))
        self.signal_lost = False

    def update(self, states: States, readings: Complexes) -> None:
        """Take in one block of orthogonal dither."""
        model, share, gains = self._calibrated, information(self._power_only), self._nlms.gains
        inputs = model.response(states)
        predicted = inputs @ gains + model.leakage
        errors = miss(readings, predicted, self._power_only)
        errors -= np.median(errors.real) + 1j * np.median(errors.imag)
        errors[are_wild(errors, typical_size(errors, self._power_only))] = 0
        errors = (errors - errors.mean()) / share
        energy = centred_energy(inputs)
        news = correlate(inputs, errors) / energy
        left = errors - (inputs - inputs.mean(axis=0)) @ news
        scatter = power(left) * share / (1 - len(gains) / len(inputs))
        self._noise_variance = max(scatter, model.noise_variance)
        variance = self._noise_variance / share / energy
        self.signal_lost = self._has_faded(gains + news, variance)
        self._forget(news, variance, energy)
        self._nlms.update(inputs, inputs @ gains + errors)
        # A table's error does not average out: the same few states are read again and again.
        tables = model.table_variance(states).mean(axis=0) * np.sum(np.abs(inputs) ** 2, axis=0) / energy / 2
        self._table_variance += energy / self._nlms.energy * (tables - self._table_variance)

    def _has_faded(self, gains: Complexes, variance: Floats) -> bool:
        known = self._calibrated.gains
        level = abs(np.sum(gains * known.conj() / variance)) / np.sum(np.abs(known) ** 2 / variance)
        return bool(level + 3 / np.sqrt(np.sum(np.abs(known) ** 2 / variance)) < 0.5)

    def _forget(self, news: Complexes, variance: Floats, energy: Floats) -> None:
        """Keep the step from falling to nothing, and raise it again after a jump."""
        live, gains, remembered = self._live, self._nlms.gains, self._nlms.energy
        if not remembered.any():
            return
        relative = np.median(variance[live] / np.abs(self._calibrated.gains[live]) ** 2)
        blocks = np.minimum(
            remembered / energy, np.clip(relative / _NOISE_GOAL**2, 1, _MOST_BLOCKS_REMEMBERED)
        )
        news = news - gains * np.sum(news * gains.conj() / variance) / np.sum(np.abs(gains) ** 2 / variance)
        surprise = np.abs(news) ** 2 / (
            variance * (1 + 1 / blocks) + np.abs(gains) ** 2 * self._table_variance
        )
        if chdtrc(2 * live.sum(), 2 * surprise[live].sum()) < _JUMP_ODDS:
            blocks = np.minimum(blocks, 0.5 / (surprise[live].mean() - 1))
        self._nlms.energy = energy * np.where(surprise > 2 * _OUTSTANDING, 1 / (1 + surprise), blocks)

    @property
    def table_limit(self) -> float:
        """The relative error with which the tables let a gain be measured by this dither."""
        return float(np.sqrt(np.median(self._table_variance[self._live])))

    def model(self) -> ArrayModel:
        """The calibration, moved towards the loop's gains as far as they show real drift.

        Without this, tracking a steady array would replace a good calibration with a noisier one.
        """
        calibrated, live = self._calibrated, self._live
        known, measured = calibrated.gains[live], self._nlms.gains[live]
        common = common_gain(measured, known)
        drift = measured / (common * known) - 1
        noise = self._noise_variance / information(self._power_only) / self._nlms.energy[live]
        doubt = noise / np.abs(common * known) ** 2 + self._table_variance[live]
        excess = np.abs(drift) ** 2 - doubt
        outstanding = excess > _OUTSTANDING * (doubt + max(np.median(excess), 0))
        weights = 1 / (doubt + max(excess[~outstanding].mean(), 0)) ** 2 * ~outstanding
        spread = max(np.average(excess, weights=weights), 0) + 0.3 / np.sqrt(weights.sum())
        trust = np.where(outstanding, 1.0, spread / (spread + doubt))
        gains, variance = calibrated.gains.copy(), calibrated.gain_variance.copy()
        gains[live] = known * (1 + trust * drift)
        variance[live] = (1 - trust) ** 2 * variance[live] + trust * doubt * np.abs(known) ** 2
        return calibrated.model_copy(update={"gains": gains, "gain_variance": variance})
