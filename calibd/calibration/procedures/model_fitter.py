"""From one frequency's dither readings to a model of the array, and to what is wrong with the bench."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calibd.array.numbering import numbers_of
from calibd.calibration.diagnosis import bench_faults, trends
from calibd.calibration.diagnosis.movement import movement_diagnoses
from calibd.calibration.diagnosis.stale_readings import some_stale
from calibd.calibration.diagnosis.stuck_bits import find_stuck_bits, reversed_shifters, stuck_diagnoses
from calibd.calibration.fitting.cleaned_readings import CleanedReadings
from calibd.calibration.fitting.earlier_drift import EarlierDrift
from calibd.calibration.fitting.gain_fit import Fit, fit_gains, responses, with_state_errors
from calibd.calibration.fitting.nlms import Nlms, combine
from calibd.calibration.fitting.residuals import (
    Noise,
    information,
)
from calibd.calibration.fitting.run_drift import RunDrift
from calibd.calibration.fitting.state_fit import StateFit
from calibd.calibration.measurements import Measurements
from calibd.calibration.model import ArrayModel
from calibd.calibration.plan import MOST_ENTRIES_WITH_TABLES
from calibd.records import Complexes
from calibd.status.findings import Diagnosis

_PASSES = 7
_STEPS = {"interim": 3, "final": 12}
_READINGS_PER_ELEMENT_TO_FIND_STUCK_BITS = 4
_WILD_SHARE_WORTH_A_WARNING = 0.05


@dataclass(frozen=True)
class DiagnosedModel:
    model: ArrayModel | None
    """None if the readings show no array."""
    diagnoses: tuple[Diagnosis, ...]
    may_improve: bool = True
    """Whether more readings could change an error among the diagnoses."""
    settled: bool = False
    """More readings would add little."""
    drift: EarlierDrift | None = None


class ModelFitter:
    """Fits one frequency's ArrayModel to the growing record, building on its earlier rounds."""

    def __init__(self, start: ArrayModel, power_only: bool, learn_states: bool) -> None:
        """`start` has no gains, and holds what is known of the parts before any reading."""
        self._power_only = power_only
        self._nominal = self._start = start
        self._nlms = Nlms(self._nominal.gains)
        self._tables = StateFit(start, power_only) if learn_states else None
        self._seen = 0

    def fit(
        self, dither: Measurements, column: int, noise: Noise, final: bool, readings_to_come: int = 0
    ) -> DiagnosedModel:
        """Fit one column. A final fit describes the array as it is `readings_to_come` readings later."""
        states, readings = dither.states, dither.readings[:, column]
        if fault := bench_faults.repeated_readings(states, readings):
            return DiagnosedModel(None, (fault,), may_improve=False)
        drift = RunDrift(dither.times_s, readings_to_come)
        self._states = states
        self._clean = CleanedReadings(states, readings, drift, self._power_only)
        self._inputs = responses(self._nominal, states)
        fit = self._identify(readings)
        self._noise = noise = noise.unless_wild(fit.model.noise_variance)
        stale = self._stale(fit, readings)
        if fault := self._bench_fault(fit) or (stale if stale and stale.severity == "error" else None):
            return DiagnosedModel(None, (fault,), may_improve=False)
        if fault := bench_faults.no_signal(fit, self._clean.readings):
            return DiagnosedModel(None, (fault,))
        fit = self._refine(self._with_gross_faults(fit), final)
        model = fit.model if fit.model.has_tables or self._tables else with_state_errors(fit, noise)
        return DiagnosedModel(drift.at_end(model), tuple(self._diagnoses(fit, stale)), drift=drift.earlier())

    def _identify(self, readings: Complexes) -> Fit:
        """One NLMS update with the new readings, then least squares without the outliers."""
        if not self._power_only and len(readings) > self._seen:
            new = slice(self._seen, None)
            self._nlms.update(self._inputs[new], np.where(self._clean.inliers, readings, 0)[new])
        self._seen = len(readings)
        fit = self._fit_gains()
        for _ in range(_PASSES):
            if not self._clean.drop_outliers(fit):
                break
            fit = self._fit_gains()
        may_hide = bench_faults.may_hide_outliers(fit, self._clean.readings)
        return self._fit_gains() if may_hide and self._clean.drop_hidden_outliers(fit) else fit

    def _stale(self, fit: Fit, readings: Complexes) -> Diagnosis | None:
        predicted = combine(self._inputs, fit.model.gains) + fit.model.leakage
        return some_stale(
            readings, np.abs(predicted) if self._power_only else predicted, self._noise.variance
        )

    def _fit_gains(self) -> Fit:
        start = self._nominal.model_copy(update={"gains": self._nlms.gains})
        fit = fit_gains(start, self._clean.inputs(self._inputs), self._clean.readings, self._power_only)
        self._nlms.gains = fit.model.gains
        return fit

    def _can_single_out_elements(self) -> bool:
        readings, elements = self._inputs.shape
        enough = (
            readings * information(self._power_only) >= _READINGS_PER_ELEMENT_TO_FIND_STUCK_BITS * elements
        )
        return bool(enough and readings * elements <= MOST_ENTRIES_WITH_TABLES)

    def _bench_fault(self, fit: Fit) -> Diagnosis | None:
        states = self._clean.states
        if fault := bench_faults.alternative_model(fit, states, self._clean.readings):
            return fault
        if self._can_single_out_elements() and (elements := numbers_of(reversed_shifters(fit, states))):
            return bench_faults.wrong_direction(elements)
        return bench_faults.no_phase_reference(fit, self._clean.readings)

    def _with_gross_faults(self, fit: Fit) -> Fit:
        """Accept the stuck bits that show without tables, and return the fit of gains that follows."""
        for _ in range(_PASSES):
            if not self._accept_stuck_bits(fit, shared=None):
                break
            fit = self._fit_gains()
        return fit

    def _accept_stuck_bits(self, fit: Fit, shared: Complexes | None) -> bool:
        found = (
            find_stuck_bits(fit, self._start, self._clean.states, shared)
            if self._can_single_out_elements()
            else None
        )
        if found is not None:
            self._believe(found)
        return found is not None

    def _believe(self, nominal: ArrayModel) -> None:
        self._nominal, self._inputs = nominal, responses(nominal, self._states)
        if self._tables:
            self._tables.forget()

    def _refine(self, gains: Fit, final: bool) -> Fit:
        """Fit; and again while the fit reveals stuck bits, drift or outliers."""
        for passes_left in reversed(range(_PASSES if final else 1)):
            fit, jumps = self._fit_tables(gains, final), self._clean.drift.timeline.jumps
            if not (passes_left and self._revise(fit)):
                break
            if self._clean.drift.timeline.jumps != jumps:  # a jump may have passed for a stuck bit
                self._believe(self._start)
            gains = self._with_gross_faults(self._fit_gains())
        return fit

    def _fit_tables(self, gains: Fit, final: bool) -> Fit:
        if self._tables is None:
            return gains
        steps = _STEPS["final" if final else "interim"]
        return self._tables.fit(gains, self._clean.states, self._clean.readings, self._noise, steps)

    def _revise(self, fit: Fit) -> bool:
        """Act on what the fit reveals; False if that is nothing."""
        stuck = self._tables is not None and self._accept_stuck_bits(fit, self._tables.shared_deviations())
        return self._clean.revise(trends.without_compression(fit)) or stuck

    def _diagnoses(self, fit: Fit, stale: Diagnosis | None) -> Iterator[Diagnosis]:
        yield from stuck_diagnoses(fit.model)
        yield from movement_diagnoses(self._clean.drift, fit.model.gains)
        yield from trends.trend_diagnoses(fit, self._noise, learned_tables=self._tables is not None)
        if stale:
            yield stale
        inliers = self._clean.inliers
        if outliers := int(np.sum(~inliers)):
            message = f"{outliers} of {len(inliers)} readings were outliers and were left out."
            if many := outliers > _WILD_SHARE_WORTH_A_WARNING * len(inliers):
                message += " Look for interference, a loose connector, or a receiver that changes range."
            yield Diagnosis(code="wild_readings", severity="warning" if many else "note", message=message)
