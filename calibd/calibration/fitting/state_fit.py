"""Gains, leakage and every part's state table together, by Gauss-Newton with learned priors."""

import numpy as np
from scipy.sparse import csr_array

from calibd.array.controls import States
from calibd.calibration.fitting.gain_fit import Fit
from calibd.calibration.fitting.nlms import centred_energy
from calibd.calibration.fitting.residuals import (
    Noise,
    direction_of,
    information,
    least_noise_variance,
    power,
    residuals_of,
)
from calibd.calibration.fitting.solver import conjugate_gradients
from calibd.calibration.fitting.table_posterior import TablePosterior
from calibd.calibration.model import ArrayModel, LearnedStates
from calibd.records import Complexes

_MOST_USED_SHARE = 0.97
# Less noise brings more parameters into use, by about this power. It sets only how fast the two agree.
_PARAMETERS_PER_NOISE = 0.4
_SETTLED_NOISE = 0.02
_HALVINGS = 8


class StateFit:
    """Keeps the tables and their priors from one call to the next, so that more readings cost few steps."""

    def __init__(self, start: ArrayModel, power_only: bool) -> None:
        """Any tables of `start` are those of the parts' types. The fit learns what departs from them."""
        self._power_only, self._start = power_only, start
        self._posteriors = [
            (side, TablePosterior(part, elements, is_shifter=bool(side), type_is_known=start.has_tables))
            for side, learned in enumerate(start.sides.values())
            for part, elements in learned.control.groups()
            if part.count > 1 and len(elements)
        ]
        self._width = max(posterior.cells for _, posterior in self._posteriors)
        self._last: Fit | None = None

    def fit(self, start: Fit, states: States, readings: Complexes, noise: Noise, steps: int) -> Fit:
        """Refine `start`, a fit of gains alone on nominal parts, in at most `steps` steps."""
        self._bind(start, states, readings)
        for step in range(steps):
            self._linearise()
            self._take(self._solve())
            in_use = sum(posterior.learn_sizes() for _, posterior in self._posteriors) + len(self._gains) + 1
            before = self._fresh_variance
            self._learn_noise(in_use, noise)
            if step >= steps // 3 and abs(self._fresh_variance / before - 1) < _SETTLED_NOISE:
                break
        self._linearise()
        self._take(self._solve())
        self._last = Fit(
            self._model(start.model),
            self._inputs,
            self._predicted,
            self._residuals,
            self._power_only,
            used_share=1 - self._noise_variance / self._fresh_variance,
        )
        return self._last

    def shared_deviations(self) -> Complexes:
        """Each element's type's table, of shape (2, elements, cells): attenuators, then shifters."""
        sides = list(self._start.sides.values())
        return self._spread(
            [
                each.shared_table(each.tables) + sides[side].deviation[each.elements, : each.cells]
                for side, each in self._posteriors
            ]
        )

    def forget(self) -> None:
        """Start the next fit afresh, because the last one was made on a wrong view of the parts."""
        self._last = None

    def _bind(self, start: Fit, states: States, readings: Complexes) -> None:
        model, count = start.model, len(start.model.gains)
        self._readings, self._nominal = readings, start.inputs
        sides = ((model.attenuators, states.attenuator_codes), (model.shifters, states.phase_codes))
        rows = np.arange(2 * count).reshape(2, count) * self._width
        self._cells = np.stack(
            [learned.cells(codes) + rows[i] for i, (learned, codes) in enumerate(sides)], 1
        )
        self._cells = self._cells.astype(np.int32)
        if self._last is not None:
            self._evaluate(
                self._gains, self._leakage, [posterior.tables for _, posterior in self._posteriors]
            )
        if (
            self._last is None
            or power(self._residuals) > 2 * power(start.residuals) / (1 - start.used_share) ** 2
        ):
            for _, posterior in self._posteriors:
                posterior.reset()
            self._evaluate(
                model.gains, model.leakage, [posterior.tables for _, posterior in self._posteriors]
            )
            self._noise_variance, self._fresh_variance = model.noise_variance, start.fresh_variance

    def _spread(self, tables: list[Complexes]) -> Complexes:
        """Tables by type, laid out by control and element."""
        spread = np.zeros((2, self._nominal.shape[1], self._width), complex)
        for (side, posterior), table in zip(self._posteriors, tables, strict=True):
            spread[side, posterior.elements, : posterior.cells] = table
        return spread

    def _evaluate(self, gains: Complexes, leakage: complex, tables: list[Complexes]) -> None:
        factors = np.exp(self._spread(tables)).ravel()
        self._gains, self._leakage = gains, leakage
        for (_, posterior), table in zip(self._posteriors, tables, strict=True):
            posterior.tables = table
        self._inputs = self._nominal * factors[self._cells[:, 0]] * factors[self._cells[:, 1]]
        self._predicted = self._inputs @ gains + leakage
        self._residuals = residuals_of(self._readings, self._predicted, self._power_only)

    def _cost(self) -> float:
        prior = sum(
            np.vdot(posterior.tables, posterior.prior_pull(posterior.tables)).real
            for _, posterior in self._posteriors
        )
        return float(power(self._residuals) * len(self._residuals) / self._noise_variance + prior)

    def _linearise(self) -> None:
        readings, elements = self._inputs.shape
        size = 2 * elements * self._width
        values, columns = np.tile(self._inputs, 2).ravel(), self._cells.ravel()
        starts = np.arange(readings + 1, dtype=np.int32) * 2 * elements
        self._by_cell = csr_array((values, columns, starts), shape=(readings, size))
        energy = np.bincount(columns, np.abs(values) ** 2, size).reshape(2, elements, -1)
        mean = (np.ones(readings) @ self._by_cell).reshape(2, elements, -1) / readings
        precision = information(self._power_only) / self._fresh_variance
        self._gain_variance = 1 / (precision * centred_energy(self._inputs))
        for side, posterior in self._posteriors:
            here = (side, posterior.elements, slice(posterior.cells))
            snr = precision * np.abs(self._gains[posterior.elements]) ** 2
            posterior.condition(energy[here], mean[here], readings, snr)

    def _split(self, step: Complexes) -> tuple[complex, Complexes, list[Complexes]]:
        """A step is the change of the mean reading, of each gain, and of each type's tables."""
        sizes = [1, len(self._gains), *(posterior.tables.size for _, posterior in self._posteriors)]
        mean, gains, *tables = np.split(step, np.cumsum(sizes)[:-1])
        return (
            mean[0],
            gains,
            [t.reshape(b.tables.shape) for t, (_, b) in zip(tables, self._posteriors, strict=True)],
        )

    @staticmethod
    def _join(mean: complex, gains: Complexes, tables: list[Complexes]) -> Complexes:
        return np.concatenate([[mean], gains, *(table.ravel() for table in tables)])

    def _array_change(self, gains: Complexes, tables: list[Complexes]) -> Complexes:
        """The Jacobian: how the elements' sum changes in each reading."""
        centred = [t - b.as_gain(t)[:, None] for t, (_, b) in zip(tables, self._posteriors, strict=True)]
        change = self._spread(centred) * self._gains[:, None]
        change[0] += gains[:, None]
        return np.asarray(self._by_cell @ change.ravel())

    def _gradient(self, residuals: Complexes, tables: list[Complexes]) -> Complexes:
        """The Jacobian's adjoint applied to `residuals`, with the prior's pull on `tables` added."""
        weighted = residuals / self._noise_variance
        by_cell = (self._by_cell.T @ (weighted - weighted.mean()).conj()).conj().reshape(2, -1, self._width)
        gains = by_cell[0].sum(axis=1)
        pulls = []
        for (side, posterior), table in zip(self._posteriors, tables, strict=True):
            own = by_cell[side, posterior.elements, : posterior.cells]
            own -= posterior.gain_weights.conj() * gains[posterior.elements, None]
            pulls.append(own * self._gains[posterior.elements, None].conj() + posterior.prior_pull(table))
        return self._join(weighted.sum(), gains, pulls)

    def _solve(self) -> Complexes:
        seen = direction_of(self._predicted)
        mean_variance = self._fresh_variance / (information(self._power_only) * len(seen))

        def curvature(step: Complexes) -> Complexes:
            mean, gains, tables = self._split(step)
            change = self._array_change(gains, tables)
            change += mean - change.mean()
            return self._gradient(seen * (seen.conj() * change).real if self._power_only else change, tables)

        def precondition(residual: Complexes) -> Complexes:
            mean, gains, tables = self._split(residual)
            solved = [
                posterior.precondition(t) for t, (_, posterior) in zip(tables, self._posteriors, strict=True)
            ]
            return self._join(mean * mean_variance, gains * self._gain_variance, solved)

        downhill = self._gradient(self._residuals, [-posterior.tables for _, posterior in self._posteriors])
        return conjugate_gradients(curvature, precondition, downhill, reduction=1e-3, enough=0.3, most=80)

    def _take(self, step: Complexes) -> None:
        """Go along `step` as far as lowers the cost."""
        mean, gain_step, table_steps = self._split(step)
        leakage_step = mean - self._array_change(gain_step, table_steps).mean()
        as_gain = np.zeros(len(gain_step), complex)
        for (_, posterior), table in zip(self._posteriors, table_steps, strict=True):
            as_gain[posterior.elements] += posterior.as_gain(table)
        gains, leakage, cost = self._gains, self._leakage, self._cost()
        tables = [posterior.tables for _, posterior in self._posteriors]
        longest = max(1.0, *(np.abs(table).max() for table in table_steps))
        for length in [*(0.5 ** np.arange(_HALVINGS) / longest), 0.0]:
            self._evaluate(
                (gains + length * gain_step) * np.exp(-length * as_gain),
                leakage + length * leakage_step,
                [table + length * change for table, change in zip(tables, table_steps, strict=True)],
            )
            if self._cost() <= cost:
                return

    def _learn_noise(self, parameters_in_use: float, repeats: Noise) -> None:
        readings = information(self._power_only) * len(self._residuals)

        def with_the_others(noise_variance: float) -> float:
            """The noise that one element sees: the receiver's, and what is unknown of the rest."""
            fresh = self._fresh_variance
            for _ in range(30):
                in_use = parameters_in_use * (self._fresh_variance / fresh) ** _PARAMETERS_PER_NOISE
                fresh = noise_variance + fresh * in_use / readings
            return min(fresh, noise_variance / (1 - _MOST_USED_SHARE))

        freedom = readings * self._noise_variance / with_the_others(self._noise_variance)
        squares = power(self._residuals) * len(self._residuals) + repeats.variance * repeats.freedom
        self._noise_variance = max(
            squares / (freedom + repeats.freedom), least_noise_variance(self._readings)
        )
        self._fresh_variance = with_the_others(self._noise_variance)

    def _model(self, start: ArrayModel) -> ArrayModel:
        gains = self._gains.copy()
        for _, posterior in self._posteriors:
            gains[posterior.elements] *= np.exp(posterior.as_gain(posterior.tables))
        deviation = self._spread([b.tables - b.as_gain(b.tables)[:, None] for _, b in self._posteriors])
        variance = self._spread([posterior.variance() for _, posterior in self._posteriors]).real

        def learned(side: int, nominal: LearnedStates) -> LearnedStates:
            here = (side, slice(None), slice(nominal.deviation.shape[1]))
            return nominal.model_copy(
                update={"deviation": nominal.deviation + deviation[here], "variance": variance[here]}
            )

        return ArrayModel(
            gains=gains,
            gain_variance=self._gain_variance,
            leakage=complex(self._leakage),
            noise_variance=self._noise_variance,
            attenuators=learned(0, start.attenuators),
            shifters=learned(1, start.shifters),
        )
