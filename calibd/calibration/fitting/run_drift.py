"""How the bench moved during a run, so that the fit sees a steady one and describes the run's end."""

from dataclasses import replace

import numpy as np

from calibd.array.controls import States
from calibd.calibration.fitting.drift_evidence import DriftEvidence
from calibd.calibration.fitting.earlier_drift import EarlierDrift
from calibd.calibration.fitting.gain_courses import Courses, fit_courses
from calibd.calibration.fitting.gain_fit import Fit
from calibd.calibration.fitting.residuals import least_noise_variance, power
from calibd.calibration.fitting.timeline import LINEAR, SMOOTH, WANDERING, Timeline
from calibd.calibration.model import ArrayModel
from calibd.calibration.plan import MOST_ENTRIES_WITH_TABLES
from calibd.records import Complexes, Floats, Ints

_MOST_JUMPS = 4
_LEAST_COMMON_FACTOR = 0.1
# A change of the predicted readings below this share of the noise power is not worth another fit.
_SETTLED_SHARE = 0.05


class RunDrift:
    """Arrays here have a row for each reading, and a last row for the end of the run."""

    def __init__(self, times_s: Floats, readings_to_come: int) -> None:
        """The room drifts by the clock, but an array may warm up by being used. The readings decide which."""
        self._times_s = times_s
        clock, by_number = (
            Timeline.of(axis, readings_to_come) for axis in (times_s, np.arange(len(times_s)))
        )
        self._timelines = (clock, by_number)
        self.timeline = clock
        self.common: Complexes = np.ones(len(clock.times), complex)
        """The factor on the whole reading, against that at the end."""
        self._leakage: Complexes = np.zeros(len(clock.times), complex)
        self.factors: Complexes | None = None
        """The factor on each element's gain, with an rms of 1; None while the elements are steady."""
        self._courses: Courses | None = None

    def steady(self, readings: Complexes) -> Complexes:
        """Take the common drift, and that of the leakage, out of all the run's readings."""
        return np.asarray(readings / self.common[:-1] - self._leakage[:-1])

    def moved(self, inputs: Complexes, rows: Ints | slice = slice(None, -1)) -> Complexes:
        """Put the elements' drift into their responses at these readings."""
        return inputs if self.factors is None else inputs * self.factors[rows]

    def revise(self, fit: Fit, states: States, rows: Ints) -> bool:
        """Take in what a fit to these readings has left, and say whether to fit again."""
        if power(fit.residuals) <= least_noise_variance(fit.predicted):
            return False
        if fit.inputs.size > MOST_ENTRIES_WITH_TABLES:
            return self._revise_common(fit, rows) is not None
        inputs = fit.inputs if self.factors is None else fit.model.response(states)
        evidence = DriftEvidence(inputs, fit.residuals, rows)
        self._revise_timeline(evidence)
        # A common change is taken first and alone, or every element would pay for it with parameters.
        change = self._revise_common(fit, rows)
        if change is not None:
            fit = replace(fit, residuals=fit.residuals - change)
        if self._courses is None:
            if change is not None:
                if power(change) > power(fit.residuals):
                    return True
                evidence = DriftEvidence(inputs, fit.residuals, rows)
            if not (self.timeline.jumps or evidence.shows_drift(self.timeline)):
                return change is not None
        return self._revise_elements(fit, inputs, rows) or change is not None

    def at_end(self, model: ArrayModel) -> ArrayModel:
        """Move a model that was fitted with these factors to the end of the run, and count their errors."""
        if self._courses is None or self.factors is None:
            return model
        # The fit took the factors as known, so it has not counted the readings that they used up.
        kept = 1 - self._courses.used_share
        tables = {
            name: side.model_copy(update={"variance": side.variance / kept**2})
            for name, side in model.sides.items()
        }
        moved = {
            "gains": model.gains * self.factors[-1],
            "gain_variance": model.gain_variance / kept**2 + self._courses.end_variance,
            "noise_variance": model.noise_variance / kept,
        }
        return model.model_copy(update=tables | moved)

    def earlier(self) -> EarlierDrift | None:
        """Describe the elements' drift at the start of the run, unless they were steady."""
        if self._courses is None or self.factors is None:
            return None
        # Over the first third, and without the jumps, which say nothing of the time before.
        third, times = len(self._times_s) // 3, self.timeline.times
        smooth = self.timeline.shapes[[0, third], :WANDERING] @ self._courses.coefficients[:, :WANDERING].T
        rate = np.log(smooth[1] / smooth[0]) / max(times[third] - times[0], 1 / len(times))
        by_clock = times is self._timelines[0].times
        return EarlierDrift(self.factors[0] / self.factors[-1], rate, self._times_s, by_clock)

    def _revise_timeline(self, evidence: DriftEvidence) -> None:
        if self._courses is None and not self.timeline.jumps:
            self.timeline = max(self._timelines, key=lambda each: evidence.held(each.first(SMOOTH)).sum())
        if len(self.timeline.jumps) < _MOST_JUMPS and (jump := evidence.jump(self.timeline)) is not None:
            self.timeline = replace(self.timeline, jumps=(*self.timeline.jumps, jump))

    def _revise_common(self, fit: Fit, rows: Ints) -> Complexes | None:
        """Take in a change of the whole signal, if there is one, and return its share of the residuals."""
        signal, left = fit.predicted[:, None], fit
        # The leakage takes another way to the probe, so it may change alone. Power cannot part it out.
        carriers = signal if fit.power_only else np.hstack([signal, np.ones_like(signal)])
        changes = np.zeros((len(self.common), 2), complex)
        for count in (LINEAR, SMOOTH, WANDERING):
            shapes = self.timeline.first(count)
            patterns = (carriers[:, :, None] * shapes[rows, None]).reshape(len(rows), -1)
            if (coefficients := left.share_of(patterns)) is not None:
                changes[:, : carriers.shape[1]] += shapes @ coefficients.reshape(-1, shapes.shape[1]).T
                left = replace(fit, residuals=left.residuals - patterns @ coefficients * (1 - fit.used_share))
        if left is fit:
            return None
        # No prior holds these shapes, so they say nothing beyond the readings.
        changes = changes[np.clip(np.arange(len(changes)), rows[0], rows[-1])]
        factor = np.where(np.abs(1 + changes[:, 0]) < _LEAST_COMMON_FACTOR, 1, 1 + changes[:, 0])
        leakage = (self._leakage + changes[:, 1]) / factor * factor[-1]
        self.common, self._leakage = self.common * factor / factor[-1], leakage - leakage[-1]
        return np.asarray(fit.residuals - left.residuals)

    def _revise_elements(self, fit: Fit, inputs: Complexes, rows: Ints) -> bool:
        gains, shapes = fit.model.gains, self.timeline.shapes
        start = np.zeros((len(gains), shapes.shape[1]), complex)
        if self._courses is None:
            start[:, 0] = gains
        else:
            known = self._courses.coefficients
            start[:, : known.shape[1]] = known * gains[:, None]
        courses = fit_courses(fit, inputs, self.timeline, rows, start)
        history = shapes @ courses.coefficients.T
        # Scaled to the gains of the fit, which the next one starts from.
        scale = np.sqrt(np.mean(np.abs(history[rows]) ** 2, axis=0)) * np.exp(1j * np.angle(gains))
        self._courses = replace(courses, coefficients=courses.coefficients / scale[:, None])
        self.factors = history / scale
        change = np.sum(inputs * (history[rows] - shapes[rows] @ start.T), axis=1)
        return power(change) > _SETTLED_SHARE * fit.fresh_variance
