"""The analyses of all the frequencies of one run, from round to round and at its end."""

from collections.abc import Callable
from dataclasses import dataclass

from calibd.array.controls import State, States
from calibd.calibration.codes.beams import beam_codes, set_beam
from calibd.calibration.codes.budget import expected_error
from calibd.calibration.diagnosis.beam_reach import beam_diagnoses
from calibd.calibration.diagnosis.element_health import Health
from calibd.calibration.diagnosis.verdict import GAINS_ONLY_NOTE, POWER_ONLY_NOTE, low_snr, missed_tolerance
from calibd.calibration.fitting.residuals import Noise
from calibd.calibration.model import ArrayModel
from calibd.calibration.problem import Band, Problem
from calibd.calibration.procedures.model_fitter import Analysis, ModelFitter
from calibd.calibration.results import Calibration, Diagnosis, Outcome, Progress
from calibd.calibration.settings import CalibrationSettings
from calibd.records import Complexes

# With this many readings an element and still no signal, going on would only waste the afternoon.
_READINGS_PER_ELEMENT_TO_GIVE_UP = 16

Locate = Callable[[int, ArrayModel], Band]
"""Gives a frequency's band once the array has been learned there."""


@dataclass(frozen=True)
class Interim:
    error: float | None = None
    beams: tuple[State, ...] = ()
    enough: bool = False


class CalibrationFitter:
    """Analyses every frequency of one run."""

    def __init__(
        self,
        problem: Problem,
        settings: CalibrationSettings,
        learn_states: bool,
        repeats: Complexes,
        locate: Locate | None,
    ) -> None:
        self._problem, self._settings, self._learn_states = problem, settings, learn_states
        self._locate = locate or (lambda index, _: problem.bands[index])
        self._analysts = [
            ModelFitter(band.controls, problem.power_only, learn_states) for band in problem.bands
        ]
        self._noise = [Noise.of_repeats(column, problem.power_only) for column in repeats.T]

    def _analyse(self, states: States, readings: Complexes, final: bool) -> list[Analysis]:
        columns = zip(self._analysts, readings.T, self._noise, strict=True)
        return [analyst.analyse(states, column, noise, final) for analyst, column, noise in columns]

    def interim(self, states: States, readings: Complexes) -> Interim:
        """Where the run stands between rounds, and whether to stop dithering."""
        errors, beams = [], []
        quick = self._settings.model_copy(update={"refine_sidelobes": False})
        for index, analysis in enumerate(self._analyse(states, readings, final=False)):
            if analysis.model is None:
                patience = _READINGS_PER_ELEMENT_TO_GIVE_UP * max(states.phase_codes.shape[1], 16)
                return Interim(enough=not analysis.may_improve or len(states) >= patience)
            band = self._locate(index, analysis.model)
            health = Health.of(band, analysis.model, self._settings.dead_below_db)
            if health.unseen.any() or not band.weights[health.live].any():
                return Interim()
            beams.append(beam_codes(band, analysis.model, health.live, quick))
            errors.append(expected_error(band, analysis.model, health.live, beams[-1]))
        tolerance = self._settings.tolerance
        # The margin keeps the final fit, which is a little different, from landing just outside.
        return Interim(errors[0], tuple(beams), tolerance is not None and max(errors) <= 0.9 * tolerance)

    def conclude(
        self, states: States, readings: Complexes
    ) -> tuple[tuple[Calibration, ...], list[Diagnosis]]:
        problem, settings = self._problem, self._settings
        calibrations, diagnoses = [], []
        for index, analysis in enumerate(self._analyse(states, readings, final=True)):
            found = list(analysis.diagnoses)
            if analysis.model is not None:
                band = self._locate(index, analysis.model)
                health = Health.of(band, analysis.model, settings.dead_below_db)
                found += health.diagnoses(
                    redesigned=settings.around_failures and problem.redesign is not None
                )
                calibrations.append(
                    set_beam(
                        band, analysis.model, problem.power_only, health.live, settings, problem.redesign
                    )
                )
                found += low_snr(calibrations[-1], health.unseen, len(states))
                found += beam_diagnoses(calibrations[-1])
            diagnoses += self._at_frequency(index, found)
        return tuple(calibrations) if len(calibrations) == len(problem.bands) else (), diagnoses

    def finish(
        self, outcome: Outcome, diagnoses: list[Diagnosis], readings: int, convergence: list[Progress]
    ) -> Outcome:
        """Add the verdict on the verified calibrations, and put the gravest findings first."""
        found = [*diagnoses, *outcome.diagnoses]
        tolerance = self._settings.tolerance
        for index, calibration in enumerate(outcome.calibrations):
            if tolerance is not None and calibration.budget.expected > tolerance:
                found += self._at_frequency(index, [missed_tolerance(calibration, readings, tolerance)])
        if outcome.calibrations:
            convergence = [each for each in convergence if each.readings < readings]
            convergence.append(Progress(readings=readings, error=outcome.calibrations[0].budget.expected))
            found += [POWER_ONLY_NOTE] if self._problem.power_only else []
            if self._problem.bands[0].controls.has_steps and not self._learn_states:
                found.append(GAINS_ONLY_NOTE)
        found.sort(key=lambda each: ("error", "warning", "note").index(each.severity))
        return outcome.model_copy(update={"diagnoses": tuple(found), "convergence": tuple(convergence)})

    def _at_frequency(self, index: int, diagnoses: list[Diagnosis]) -> list[Diagnosis]:
        if len(self._problem.bands) == 1:
            return diagnoses
        prefix = f"At {self._problem.bands[index].frequency_hz / 1e9:g} GHz: "
        return [each.model_copy(update={"message": prefix + each.message}) for each in diagnoses]
