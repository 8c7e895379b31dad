"""One frequency's readings as a steady, quiet bench would have given them."""

import numpy as np

from calibd.array.controls import States
from calibd.calibration.fitting.gain_fit import Fit
from calibd.calibration.fitting.noise_floor import unbiased_amplitudes
from calibd.calibration.fitting.outliers import hidden_wild_readings, wild_readings
from calibd.calibration.fitting.residuals import information, median_point, power, residuals_of, typical_size
from calibd.calibration.fitting.run_drift import RunDrift
from calibd.records import Bools, Complexes, Floats

_SETTLED_SHARE_OF_NOISE = 0.002


class CleanedReadings:
    """Leaves out the outliers, and takes out the drift and the noise floor, as far as the fits show them."""

    def __init__(self, states: States, readings: Complexes, drift: RunDrift, power_only: bool) -> None:
        self._states, self._readings, self.drift, self._power_only = states, readings, drift, power_only
        self._unbiased: Floats | None = None
        spread = readings - median_point(readings)
        self.inliers = ~wild_readings(spread, 2 * typical_size(spread, power_only))

    @property
    def states(self) -> States:
        return self._states if self.inliers.all() else self._states.take(np.flatnonzero(self.inliers))

    @property
    def readings(self) -> Complexes:
        return self._kept(self._corrected())

    def inputs(self, responses: Complexes) -> Complexes:
        """Return what multiplies the gains, given the elements' responses in all the readings."""
        return self._kept(self.drift.moved(responses))

    def drop_outliers(self, fit: Fit) -> bool:
        """Leave out what a fit to these readings misses by far, and say whether there was any."""
        return self._drop(wild_readings(fit.residuals, typical_size(fit.residuals, self._power_only)))

    def drop_hidden_outliers(self, fit: Fit) -> bool:
        """Leave out what has bent a fit to these readings towards itself, and say whether there was any."""
        return self._drop(hidden_wild_readings(fit.model, fit.inputs, self.readings, self._power_only))

    def revise(self, fit: Fit) -> bool:
        """Take in all that a fit to these readings shows, and say whether that calls for another."""
        predicted = self._predict_all(fit)
        # Every reading is judged again, each as if the fit had not seen it.
        residuals = residuals_of(self._corrected(), predicted, self._power_only)
        residuals[self.inliers] /= 1 - fit.used_share
        least = np.sqrt(fit.fresh_variance * information(self._power_only))
        inliers = ~wild_readings(residuals, max(typical_size(residuals, self._power_only), least))
        drifted = self.drift.revise(fit, self.states, np.flatnonzero(self.inliers))
        rescored = self._power_only and self._allow_for_noise_floor(fit, np.abs(predicted))
        regrouped, self.inliers = bool(np.any(inliers != self.inliers)), inliers
        return drifted or rescored or regrouped

    def _drop(self, outliers: Bools) -> bool:
        self.inliers[np.flatnonzero(self.inliers)[outliers]] = False
        return bool(outliers.any())

    def _kept(self, values: Complexes) -> Complexes:
        return values if self.inliers.all() else values[self.inliers]

    def _corrected(self) -> Complexes:
        return self.drift.steady(self._readings) if self._unbiased is None else self._unbiased.astype(complex)

    def _predict_all(self, fit: Fit) -> Complexes:
        predicted, dropped = np.empty(len(self.inliers), complex), np.flatnonzero(~self.inliers)
        inputs = self.drift.moved(fit.model.response(self._states.take(dropped)), dropped)
        predicted[self.inliers] = fit.predicted
        predicted[dropped] = inputs @ fit.model.gains + fit.model.leakage
        return predicted

    def _allow_for_noise_floor(self, fit: Fit, predicted: Floats) -> bool:
        """Take the noise's bias out of power readings, and say whether that calls for another fit."""
        before, amplitudes = self._corrected().real, self.drift.steady(self._readings).real
        unbiased = unbiased_amplitudes(amplitudes[self.inliers], predicted[self.inliers], fit.used_share)
        if unbiased is None:
            self._unbiased = None
            return False
        self._unbiased = amplitudes.copy()
        self._unbiased[self.inliers] = unbiased
        return power(self._unbiased - before) > _SETTLED_SHARE_OF_NOISE * fit.model.noise_variance
