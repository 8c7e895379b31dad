"""What one block of dither shows of each gain, and how far that can be trusted."""

from dataclasses import dataclass

import numpy as np

from calibd.array.controls import States
from calibd.calibration.fitting.residuals import (
    OUTLIER_SIGMAS,
    least_noise_variance,
    median_point,
    sum_by_cell,
    typical_size,
)
from calibd.calibration.model import LearnedArray
from calibd.records import Bools, Complexes, Floats, Ints

_ROUNDS_FOR_POWER = 4
# The prior only steadies the fit, and its pull is undone afterwards, so it is kept wider than the residual.
_PRIOR_OVER_RESIDUAL = 4.0
# The calibration's noise counts for this many readings beside a block's own scatter.
_FREEDOM_OF_THE_KNOWN_NOISE = 4
# No change of the gains moves a reading by more than this many times its dither.
_MOST_CHANGE = 3.0
_TINY = 1e-9


@dataclass(frozen=True)
class GainReading:
    """Each live element's gain, relative to its calibrated one."""

    gains: Complexes
    variance: Floats
    """From noise, which averages out over the blocks."""
    table_errors: Complexes
    """By element, what one standard deviation of each unknown in its tables adds. This comes back
    whenever the same states are read."""
    noise_variance: float
    """Of one complex reading, as this block found it."""
    residual_sums: Complexes
    energy: Floats
    """By element and table entry, the attenuator's first. Their ratio is the entry's relative misfit."""


def read_gains(array: LearnedArray, states: States, readings: Complexes, guess: Complexes) -> GainReading:
    """Fit the relative gains to one block, starting from `guess`.

    The field of the undithered beam is left free, and may move steadily during the block: it is large
    beside the dither, and the tables do not predict it well enough.
    """
    model = array.model
    shares = (model.response(states) * model.gains)[:, array.live]
    swings = shares - shares.mean(axis=0)
    noise = max(model.noise_variance, least_noise_variance(shares))
    kept = np.flatnonzero(_plausible(readings, shares * guess, array.power_only))
    clock = np.linspace(-1, 1, len(readings))
    terms = np.column_stack([swings, np.ones(len(clock)), clock])[kept]
    fit = _Fit(terms, readings[kept], guess, noise, array.power_only)
    rows = kept[fit.rows]
    states, shares = states.take(rows), fit.axes.conj()[:, None] * shares[rows] * guess
    size = np.sqrt(np.hstack([model.attenuators.variance, model.shifters.variance])[array.live] / 2)
    # An entry may be off in its loss and in its phase.
    errors = [size * _by_entry(array, states, fit.influence * part) for part in (shares.real, shares.imag)]
    return GainReading(
        gains=guess + fit.change,
        variance=fit.variance * fit.excess,
        table_errors=np.hstack(errors),
        noise_variance=noise * fit.excess,
        residual_sums=_by_entry(array, states, shares.conj() * fit.residuals[:, None]),
        energy=_by_entry(array, states, shares.conj() * shares / 2).real,
    )


def _plausible(readings: Complexes, shares: Complexes, power_only: bool) -> Bools:
    """Leave out wild readings, but not those that stand out because the element they dither has jumped."""
    swings = shares - np.median(shares.real, axis=0) - 1j * np.median(shares.imag, axis=0)
    scatter = readings - median_point(readings)
    reach = _MOST_CHANGE * np.linalg.norm(swings, axis=1)
    return np.asarray(np.abs(scatter) <= reach + OUTLIER_SIGMAS * typical_size(scatter, power_only))


class _Fit:
    """Least squares on real numbers, each of which is the field's part along one axis.

    A complex reading gives two. A power reading gives the one along the field itself, so its fit is repeated.
    """

    def __init__(
        self, terms: Complexes, readings: Complexes, guess: Complexes, noise: float, power_only: bool
    ) -> None:
        count, elements = len(readings), len(guess)
        self.rows: Ints = np.tile(np.arange(count), 1 if power_only else 2)
        dither = terms[:, :elements] @ guess
        start = np.concatenate([guess, [_beam_field(readings, dither, power_only), 0]])
        change, precision = np.zeros(2 * len(start)), None
        for _ in range(_ROUNDS_FOR_POWER if power_only else 1):
            field = terms @ (start + change.view(complex))
            self.axes, misses = _along_axes(readings, field, noise, power_only)
            slopes = np.ascontiguousarray(self.axes[:, None] * terms[self.rows].conj()).view(float)
            if precision is None:
                energy = max(np.sum(slopes[:, : 2 * elements] ** 2), _TINY * noise)
                prior = _PRIOR_OVER_RESIDUAL * max(float(misses @ misses), len(misses) * noise / 2) / energy
                precision = np.repeat([1, _TINY], [2 * elements, 4]) * noise / 2 / prior
            misses = misses + slopes @ change
            inverse = np.linalg.inv(slopes.T @ slopes + np.diag(precision))
            change = inverse @ (slopes.T @ misses)
        assert precision is not None
        left, unresolved = misses - slopes @ change, inverse * precision
        self.residuals: Floats = left
        freedom = len(left) - len(change) + np.trace(unresolved) + _FREEDOM_OF_THE_KNOWN_NOISE
        self.excess = max(float((2 * left @ left / noise + _FREEDOM_OF_THE_KNOWN_NOISE) / freedom), 1.0)
        # Undoing the prior's pull on each element leaves a huge variance where the block saw nothing.
        pairs = np.arange(2 * elements).reshape(-1, 2)
        undo = np.linalg.inv((1 + _TINY) * np.eye(2) - unresolved[pairs[:, :, None], pairs[:, None]])
        to_gain = np.array([1, 1j]) @ undo
        self.change: Complexes = np.sum(to_gain * change[pairs], axis=1)
        self.variance: Floats = prior * np.maximum(np.trace(undo, axis1=1, axis2=2) - 2, _TINY)
        self.influence: Complexes = np.sum(to_gain * (slopes @ inverse)[:, pairs], axis=2)
        """Of each row on each gain."""


def _beam_field(readings: Complexes, dither: Complexes, power_only: bool) -> complex:
    """Estimate the mean field. In powers, its phase shows in how it beats with the dither."""
    if not power_only:
        return complex(np.mean(readings - dither))
    terms = np.column_stack([2 * dither.real, 2 * dither.imag, np.ones(len(dither))])
    real, imaginary, level = np.linalg.lstsq(terms, np.abs(readings) ** 2 - np.abs(dither) ** 2)[0]
    beat = complex(real, imaginary)
    return complex(np.sqrt(level) * np.exp(1j * np.angle(beat))) if level > 0 else beat


def _along_axes(
    readings: Complexes, field: Complexes, noise: float, power_only: bool
) -> tuple[Complexes, Floats]:
    """Return the axis of each real number that was read, and how far that is from the field's."""
    if power_only:
        amplitude = np.sqrt(np.abs(field) ** 2 + noise / 2)  # noise lifts an amplitude that is near to it
        return field / amplitude, np.abs(readings) - amplitude
    misses = readings - field
    return np.repeat([1, 1j], len(field)), np.concatenate([misses.real, misses.imag])


def _by_entry(array: LearnedArray, states: States, values: Complexes) -> Complexes:
    """Sum each live element's values over the readings of each entry of its two tables."""
    sides = (array.model.attenuators, states.attenuator_codes), (array.model.shifters, states.phase_codes)
    return np.hstack(
        [
            sum_by_cell(each.cells(codes)[:, array.live], values, each.variance.shape[1])
            for each, codes in sides
        ]
    )
