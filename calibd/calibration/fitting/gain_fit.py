"""One gain per element, and the leakage, with the parts' responses taken as known."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, fdtrc

from calibd.array.controls import Controls, States
from calibd.calibration.fitting.nlms import centred_energy, column_energy, combine, correlate
from calibd.calibration.fitting.phase_retrieval import retrieve
from calibd.calibration.fitting.residuals import Noise, information, least_noise_variance, power, residuals_of
from calibd.calibration.fitting.solver import conjugate_gradients
from calibd.calibration.model import ArrayModel, LearnedStates, cell_codes
from calibd.records import Complexes, Floats

_SINGLE_PRECISION_ENTRIES = 8_000_000
_CHUNK_ENTRIES = 2**18
_MOST_ELEMENTS_INVERTED = 600
_STATE_ERROR_ODDS = 0.05
_ODDS_OF_A_PATTERN = 1e-7
# A few repeats measure the noise poorly. Unless the readings prove more, stepped parts are taken to be off
# by something in this range.
_UNSEEN_STATE_ERROR = (0.02, 0.07)
_UNSEEN_ERROR_PER_DB = 0.007
# What a vector modulator lets through in every state passes for leakage, yet it radiates. So this share of
# the leakage's power is put down to the shifters, up to the worst offset of a real one.
_LEAKAGE_FROM_SHIFTERS, _MOST_OFFSET = 0.5, 0.1


@dataclass(frozen=True)
class Fit:
    """A model, beside the readings that it was fitted to."""

    model: ArrayModel
    inputs: Complexes
    """Each element's response in each reading."""
    predicted: Complexes
    residuals: Complexes
    power_only: bool
    used_share: float
    """The share of the readings' degrees of freedom that the fit took; its residuals are small by as much."""

    @property
    def freedom(self) -> float:
        """What is left to estimate the noise from, in complex readings."""
        return information(self.power_only) * len(self.residuals) * (1 - self.used_share)

    @property
    def fresh_variance(self) -> float:
        """The variance with which the model would miss a new complex reading."""
        return self.model.noise_variance / (1 - self.used_share)

    def share_of(self, patterns: Complexes) -> Complexes | None:
        """Return how much of each column the readings hold beyond the model, if more than noise would."""
        coefficients = np.linalg.lstsq(patterns, self.residuals)[0]
        held = power(patterns @ coefficients) * len(patterns)
        freedom = 2 * information(self.power_only) * patterns.shape[1]
        if chdtrc(freedom, 2 * held / self.model.noise_variance) > _ODDS_OF_A_PATTERN:
            return None
        return np.asarray(coefficients / (1 - self.used_share))  # the fit took up the rest


def responses(model: ArrayModel, states: States) -> Complexes:
    """`model.response(states)`, in as little memory as a large array allows."""
    shape = states.phase_codes.shape
    large = shape[0] * shape[1] > _SINGLE_PRECISION_ENTRIES
    inputs = np.empty(shape, np.complex64 if large else np.complex128)
    rows = max(1, _CHUNK_ENTRIES // shape[1])
    for first in range(0, shape[0], rows):
        chunk = slice(first, first + rows)
        inputs[chunk] = model.response(states.take(chunk))
    return inputs


def fit_gains(start: ArrayModel, inputs: Complexes, readings: Complexes, power_only: bool) -> Fit:
    """Least squares, from the gains of `start`, whose state tables are kept."""
    if power_only:
        gains, leakage = retrieve(inputs, readings.real)
        field = combine(inputs, gains)
    else:
        gains = _settle(start.gains, inputs, readings)
        field = combine(inputs, gains)
        leakage = complex(np.mean(readings - field))
    predicted = field + leakage
    residuals = residuals_of(readings, predicted, power_only)
    share = information(power_only)
    used_share = min((len(gains) + 1) / (share * len(readings)), 0.999)
    noise_variance = max(power(residuals) / share / (1 - used_share), least_noise_variance(readings))
    spread = _variance_per_noise(inputs)
    if power_only:  # the unseen part of each reading is a random one, which costs as lost readings would
        spread *= (1 - used_share / 2) / (1 - used_share) / share
    model = start.model_copy(
        update={
            "gains": gains,
            "gain_variance": noise_variance * spread,
            "leakage": leakage,
            "noise_variance": noise_variance,
        }
    )
    return Fit(model, inputs, predicted, residuals, power_only, used_share)


def with_state_errors(fit: Fit, noise: Noise) -> ArrayModel:
    """The model of gains alone, with its residuals beyond the noise put down to the shifters' states."""
    model = fit.model
    signal = column_energy(fit.inputs) @ np.abs(model.gains) ** 2 / len(fit.inputs)
    ratio = model.noise_variance / max(noise.variance, 1e-9 * model.noise_variance) if noise.freedom else 1.0
    excess = model.noise_variance * max(1 - 1 / ratio, 0) / signal
    has_steps = Controls(attenuators=model.attenuators.control, shifters=model.shifters.control).has_steps
    least, most = np.square(_UNSEEN_STATE_ERROR) * has_steps
    if not noise.freedom or fdtrc(2 * fit.freedom, 2 * noise.freedom, ratio) > _STATE_ERROR_ODDS:
        excess = min(excess, most)
    offset = has_steps * min(_LEAKAGE_FROM_SHIFTERS * abs(model.leakage) ** 2 / signal, _MOST_OFFSET**2)
    variance = np.full(model.shifters.variance.shape, max(excess, least) + offset)
    return model.model_copy(
        update={
            "attenuators": _unread(model.attenuators),
            "shifters": model.shifters.model_copy(update={"variance": variance}),
            "noise_variance": float(model.noise_variance - excess * signal),
        }
    )


def _unread(attenuators: LearnedStates) -> LearnedStates:
    """Gains are found at full level, so nothing has measured what the attenuators do below it."""
    variance = np.zeros(attenuators.variance.shape)
    for part, elements in attenuators.control.groups():
        if not part.is_continuous:
            loss_db = np.maximum(part.loss_db(cell_codes(part)) - part.min_loss_db, 0)
            variance[elements, : len(loss_db)] = (_UNSEEN_ERROR_PER_DB * loss_db) ** 2
    return attenuators.model_copy(update={"variance": variance})


def _settle(gains: Complexes, inputs: Complexes, readings: Complexes) -> Complexes:
    """Remove what NLMS leaves when stepped phases make the dither not quite orthogonal."""

    def gradient(errors: Complexes) -> Complexes:
        return correlate(inputs, errors - errors.mean())

    energy = centred_energy(inputs)
    precision = 100 * float(np.finfo(inputs.dtype).eps)
    return gains + conjugate_gradients(
        lambda step: gradient(combine(inputs, step)),
        lambda residual: residual / energy,
        gradient(readings - combine(inputs, gains)),
        reduction=0.0,
        enough=max(precision**2, 1e-20) * power(readings) * len(readings),
        most=200,
    )


def _variance_per_noise(inputs: Complexes) -> Floats:
    energy = centred_energy(inputs)
    if len(energy) > _MOST_ELEMENTS_INVERTED:
        return np.asarray(1 / energy)
    centred = inputs - inputs.mean(axis=0)
    gram = centred.conj().T @ centred + np.diag(1e-6 * energy)
    return np.asarray(np.abs(np.linalg.inv(gram).diagonal()))
