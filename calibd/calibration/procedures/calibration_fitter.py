"""From the dither readings of a run to its calibrations and diagnoses, at every frequency."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from calibd.array.controls import State
from calibd.calibration.codes.beams import across_band, beam_codes, set_beam
from calibd.calibration.codes.budget import expected_error
from calibd.calibration.codes.for_pattern import doubt_fills_a_null
from calibd.calibration.codes.reshaping import on_measured_amplitudes
from calibd.calibration.diagnosis.beam_reach import band_diagnoses
from calibd.calibration.diagnosis.element_health import Health
from calibd.calibration.diagnosis.fixed_elements import with_fixed_elements
from calibd.calibration.diagnosis.verdict import GAINS_ONLY_NOTE, POWER_ONLY_NOTE, low_snr, missed_tolerance
from calibd.calibration.fitting.earlier_drift import EarlierDrift
from calibd.calibration.fitting.residuals import Noise
from calibd.calibration.glimpse import Glimpse
from calibd.calibration.measurements import Measurements
from calibd.calibration.model import ArrayModel, LearnedArray
from calibd.calibration.problem import FrequencyPoint, Problem
from calibd.calibration.procedures.model_fitter import DiagnosedModel, ModelFitter
from calibd.calibration.procedures.recalibration import Refitter
from calibd.calibration.results import Outcome, Progress
from calibd.calibration.settings import CalibrationSettings
from calibd.calibration.survey.findings import SurveyFindings
from calibd.status.findings import Diagnosis, gravest_first
from calibd.wording import ghz

# With this many readings an element and still no signal, going on would only waste the afternoon.
_READINGS_PER_ELEMENT_TO_GIVE_UP = 16
# Stopping short of the tolerance keeps the final fit, which is a little different, from landing outside it.
_SHARE_OF_TOLERANCE_TO_STOP_AT = 0.9


@dataclass(frozen=True)
class Located:
    """A frequency's probe path and coupling, and what was noticed in finding them."""

    point: FrequencyPoint
    diagnoses: tuple[Diagnosis, ...] = ()
    survey: SurveyFindings | None = None


Locate = Callable[[int, ArrayModel, EarlierDrift | None, bool], Located]
"""Finds the path from a frequency's index, the array and its drift there, and whether that is final."""


@dataclass(frozen=True)
class Interim:
    """Where a run stands between rounds."""

    error: float | None = None
    states: tuple[State, ...] = ()
    """Each frequency's best codes so far."""
    enough: bool = False
    glimpse: Glimpse | None = None
    dwell: bool = False
    """Whether more readings of those very codes would deepen a null."""


class CalibrationFitter:
    """Fits the calibrations of one run, roughly after each round and in full at its end."""

    def __init__(
        self,
        problem: Problem,
        settings: CalibrationSettings,
        learn_states: bool,
        repeats: Measurements,
        locate: Locate | None,
        earlier: Sequence[LearnedArray] = (),
    ) -> None:
        self._problem, self._settings = problem, settings
        self._locate = locate or (lambda index, *_: Located(problem.points[index]))
        power_only = problem.power_only
        self._fitters: Sequence[ModelFitter | Refitter] = [
            Refitter(array, power_only, learn_states, settings.other_unit) for array in earlier
        ] or [
            ModelFitter(ArrayModel.nominal(point.controls), power_only, learn_states)
            for point in problem.points
        ]
        self._noise = [Noise.of_repeats(column, power_only) for column in repeats.readings.T]

    def interim(self, dither: Measurements) -> Interim:
        """Estimate the error so far, and say whether to stop dithering."""
        errors, states, dwell = [], [], False
        quick = self._settings.model_copy(update={"refine_sidelobes": False})
        models, glimpse = self._fit_models(dither, final=False), None
        for index, fitted in enumerate(models):
            if fitted.model is None:
                most = _READINGS_PER_ELEMENT_TO_GIVE_UP * max(self._problem.controls.size, 16)
                return Interim(enough=not fitted.may_improve or len(dither) >= most)
            point = self._locate(index, fitted.model, fitted.drift, False).point
            (array, health, _), beam = self._learned(point, fitted.model), self._problem.beams[index]
            if health.unseen.any() or not beam.weights[array.live].any():
                return Interim()
            beam = on_measured_amplitudes(array, beam)
            states.append(beam_codes(array, beam, quick))
            dwell = dwell or doubt_fills_a_null(array, beam, states[-1])
            errors.append(expected_error(array, beam, states[-1]))
            glimpse = glimpse or Glimpse(array, beam, states[0])
        tolerance = self._settings.tolerance
        if tolerance is None:
            enough = all(fitted.settled for fitted in models)
        else:
            enough = max(errors) <= _SHARE_OF_TOLERANCE_TO_STOP_AT * tolerance
        return Interim(errors[0], tuple(states), enough, glimpse=glimpse, dwell=dwell)

    def fit(self, dither: Measurements, readings_to_come: int) -> Outcome:
        """Make the final fit, for the array as it is when the run ends. It is not yet verified."""
        problem, settings = self._problem, self._settings
        calibrations, diagnoses, surveys = [], [], []
        for index, fitted in enumerate(self._fit_models(dither, True, readings_to_come)):
            found = list(fitted.diagnoses)
            if fitted.model is not None:
                located = self._locate(index, fitted.model, fitted.drift, True)
                surveys += [located.survey] if located.survey else []
                found += located.diagnoses
                array, health, frozen = self._learned(located.point, fitted.model)
                found += frozen
                calibrations.append(set_beam(array, problem.beams[index], settings, problem.redesign))
                found += health.diagnoses(settings.around_failures and problem.redesign is not None)
                found += low_snr(calibrations[-1], health.unseen, len(dither))
            diagnoses += self._at_frequency(index, found)
        if len(calibrations) < len(problem.points):
            return Outcome(diagnoses=diagnoses)
        chosen = across_band(calibrations, settings)
        diagnoses += list(band_diagnoses(chosen, diagnoses))
        return Outcome(calibrations=chosen, diagnoses=diagnoses, surveys=surveys)

    def judge(self, outcome: Outcome, readings: int, convergence: list[Progress]) -> Outcome:
        """Add the verdict on the verified calibrations, and put the gravest findings first."""
        found = list(outcome.diagnoses)
        tolerance = self._settings.tolerance
        for index, calibration in enumerate(outcome.calibrations):
            if tolerance is not None and calibration.budget.expected > tolerance:
                found += self._at_frequency(index, [missed_tolerance(calibration, readings, tolerance)])
        if outcome.calibrations:
            convergence = [each for each in convergence if each.readings < readings]
            convergence.append(Progress(readings=readings, error=outcome.applied.budget.expected))
            found += [POWER_ONLY_NOTE] if self._problem.power_only and not outcome.surveys else []
            if self._problem.controls.has_steps and not outcome.applied.array.model.has_tables:
                found.append(GAINS_ONLY_NOTE)
        return outcome.model_copy(
            update={"diagnoses": gravest_first(found), "convergence": tuple(convergence)}
        )

    def _fit_models(self, dither: Measurements, final: bool, to_come: int = 0) -> list[DiagnosedModel]:
        return [
            fitter.fit(dither, column, self._noise[column], final, to_come)
            for column, fitter in enumerate(self._fitters)
        ]

    def _learned(
        self, point: FrequencyPoint, model: ArrayModel
    ) -> tuple[LearnedArray, Health, list[Diagnosis]]:
        settings = self._settings
        health = Health.of(point, model, settings.dead_below_db)
        model, found = with_fixed_elements(model, health, settings.known_dead)
        health = Health.of(point, model, settings.dead_below_db)
        return LearnedArray.of(point, model, self._problem.power_only, health.live), health, found

    def _at_frequency(self, index: int, diagnoses: list[Diagnosis]) -> list[Diagnosis]:
        if len(self._problem.points) == 1:
            return diagnoses
        prefix = f"At {ghz(self._problem.points[index].frequency_hz)}: "
        return [each.model_copy(update={"message": prefix + each.message}) for each in diagnoses]
