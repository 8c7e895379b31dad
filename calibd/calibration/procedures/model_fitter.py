"""From one frequency's dither readings to a model of the array, and to what is wrong with the bench."""

from dataclasses import dataclass

import numpy as np

from calibd.array.controls import Controls, States
from calibd.array.numbering import numbers_of
from calibd.calibration.diagnosis import bench_faults, trends
from calibd.calibration.diagnosis.stuck_bits import find_stuck_bits, reversed_shifters, stuck_diagnoses
from calibd.calibration.fitting.gain_fit import Fit, fit_gains, responses, with_state_errors
from calibd.calibration.fitting.nlms import Nlms
from calibd.calibration.fitting.residuals import (
    Noise,
    are_outliers,
    information,
    median_point,
    residuals_of,
    typical_size,
)
from calibd.calibration.fitting.state_fit import StateFit
from calibd.calibration.model import ArrayModel
from calibd.calibration.plan import MOST_ENTRIES_WITH_TABLES
from calibd.records import Bools, Complexes
from calibd.status.findings import Diagnosis

_PASSES = 5
_STEPS = {"interim": 3, "final": 12}
_READINGS_PER_ELEMENT_TO_FIND_STUCK_BITS = 4


@dataclass(frozen=True)
class DiagnosedModel:
    model: ArrayModel | None
    """None if the readings show no array."""
    diagnoses: tuple[Diagnosis, ...]
    may_improve: bool = True
    """Whether more readings could change an error among the diagnoses."""


class ModelFitter:
    """Fits one frequency's ArrayModel to the growing record, building on its earlier rounds."""

    def __init__(self, controls: Controls, power_only: bool, learn_states: bool) -> None:
        self._power_only = power_only
        self._nominal = ArrayModel.nominal(controls, np.zeros(controls.size, complex))
        self._nlms = Nlms(self._nominal.gains)
        self._tables = StateFit(controls, power_only) if learn_states else None
        self._seen = 0

    def fit(self, states: States, readings: Complexes, noise: Noise, final: bool) -> DiagnosedModel:
        if fault := bench_faults.repeated_readings(states, readings):
            return DiagnosedModel(None, (fault,), may_improve=False)
        self._states, self._readings, self._noise = states, readings, noise
        self._times = np.linspace(-1, 1, len(readings))
        self._drift = np.zeros(1, complex)
        self._inputs = responses(self._nominal, states)
        fit = self._identify()
        if fault := self._bench_fault(fit):
            return DiagnosedModel(None, (fault,), may_improve=False)
        if fault := bench_faults.no_signal(fit, self._kept(readings)):
            return DiagnosedModel(None, (fault,))
        for _ in range(_PASSES):
            if not self._accept_stuck_bits(fit, shared=None):
                break
            fit = self._fit_gains()
        fit = self._refine(fit, final)
        model = fit.model if self._tables else with_state_errors(fit, noise)
        return DiagnosedModel(model, tuple(self._diagnoses(fit)))

    def _identify(self) -> Fit:
        """One NLMS update with the new readings, then least squares without the outliers."""
        spread = self._readings - median_point(self._readings)
        self._inliers = ~are_outliers(spread, 2 * typical_size(spread, self._power_only))
        if not self._power_only and len(self._readings) > self._seen:
            new = slice(self._seen, None)
            self._nlms.update(self._inputs[new], np.where(self._inliers, self._readings, 0)[new])
        self._seen = len(self._readings)
        fit = self._fit_gains()
        for _ in range(_PASSES):
            outliers = are_outliers(fit.residuals, typical_size(fit.residuals, self._power_only))
            if not outliers.any():
                break
            self._inliers[np.flatnonzero(self._inliers)[outliers]] = False
            fit = self._fit_gains()
        return fit

    def _kept(self, values: Complexes) -> Complexes:
        return values if self._inliers.all() else values[self._inliers]

    def _kept_states(self) -> States:
        return self._states if self._inliers.all() else self._states.take(np.flatnonzero(self._inliers))

    def _steady_readings(self) -> Complexes:
        return np.asarray(self._readings / trends.drift_factors(self._drift, self._times))

    def _fit_gains(self) -> Fit:
        start = self._nominal.model_copy(update={"gains": self._nlms.gains})
        fit = fit_gains(
            start, self._kept(self._inputs), self._kept(self._steady_readings()), self._power_only
        )
        self._nlms.gains = fit.model.gains
        return fit

    def _can_single_out_elements(self) -> bool:
        readings, elements = self._inputs.shape
        enough = (
            readings * information(self._power_only) >= _READINGS_PER_ELEMENT_TO_FIND_STUCK_BITS * elements
        )
        return bool(enough and readings * elements <= MOST_ENTRIES_WITH_TABLES)

    def _bench_fault(self, fit: Fit) -> Diagnosis | None:
        states = self._kept_states()
        if fault := bench_faults.alternative_model(fit, states, self._kept(self._readings)):
            return fault
        if self._can_single_out_elements() and (elements := numbers_of(reversed_shifters(fit, states))):
            return bench_faults.wrong_direction(elements)
        return None

    def _accept_stuck_bits(self, fit: Fit, shared: Complexes | None) -> bool:
        found = find_stuck_bits(fit, self._kept_states(), shared) if self._can_single_out_elements() else None
        if found is None:
            return False
        self._nominal, self._inputs = found, responses(found, self._states)
        if self._tables:
            self._tables.forget()
        return True

    def _refine(self, gains: Fit, final: bool) -> Fit:
        """Fit; and again while the fit reveals stuck bits, drift or outliers."""
        for passes_left in reversed(range(_PASSES if final else 1)):
            fit = self._fit_tables(gains, final)
            if not (passes_left and self._revise(fit)):
                break
            gains = self._fit_gains()
        return fit

    def _fit_tables(self, gains: Fit, final: bool) -> Fit:
        if self._tables is None:
            return gains
        steps = _STEPS["final" if final else "interim"]
        return self._tables.fit(
            gains, self._kept_states(), self._kept(self._steady_readings()), self._noise, steps
        )

    def _revise(self, fit: Fit) -> bool:
        """Act on what the fit reveals; False if that is nothing."""
        stuck = self._tables is not None and self._accept_stuck_bits(fit, self._tables.shared_deviations())
        drift = trends.common_drift(fit, self._kept(self._times))
        inliers, before = self._inliers_under(fit), self._inliers
        self._inliers = inliers
        if drift is not None:
            self._drift = np.polynomial.legendre.legadd(self._drift, drift)
        return stuck or drift is not None or bool(np.any(inliers != before))

    def _inliers_under(self, fit: Fit) -> Bools:
        """Judge every reading again, each as if the fit had not seen it."""
        residuals = np.empty(len(self._inliers), complex)
        residuals[self._inliers] = fit.residuals / (1 - fit.used_share)
        dropped = np.flatnonzero(~self._inliers)
        predicted = fit.model.predict(self._states.take(dropped))
        residuals[dropped] = residuals_of(self._steady_readings()[dropped], predicted, self._power_only)
        least = np.sqrt(fit.fresh_variance * information(self._power_only))
        return ~are_outliers(residuals, max(typical_size(residuals, self._power_only), least))

    def _diagnoses(self, fit: Fit) -> list[Diagnosis]:
        found = [
            *stuck_diagnoses(fit.model),
            *trends.drift_diagnosis(trends.drift_factors(self._drift, self._times)),
            *trends.trend_diagnoses(fit, self._kept(self._times), self._noise),
        ]
        if outliers := int(np.sum(~self._inliers)):
            message = f"{outliers} of {len(self._inliers)} readings were outliers and were left out."
            found.append(Diagnosis(code="wild_readings", severity="note", message=message))
        return found
