"""Decibels, degrees, and the measures of how far two sets of weights are apart."""

import numpy as np
from numpy.typing import ArrayLike

from calibd.records import Complexes, Floats

CONVENTION = "time exp(+jwt); array factor sum w exp(+jk r.u); steer_deg from broadside towards +x"
NEPERS_PER_DB = float(np.log(10) / 20)
METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "in": 0.0254}
_SMALLEST_AMPLITUDE = 1e-15
_SAME_FREQUENCY = 1e-6  # relative: files round their frequencies


def is_same_frequency(one_hz: float, other_hz: float) -> bool:
    return bool(abs(one_hz - other_hz) <= _SAME_FREQUENCY * other_hz)


def phasor(gain_db: ArrayLike, phase_deg: ArrayLike) -> Complexes:
    """The complex amplitude with this gain and phase."""
    return np.asarray(np.exp(NEPERS_PER_DB * np.asarray(gain_db) + 1j * np.radians(phase_deg)))


def to_db(amplitude: ArrayLike) -> Floats:
    """20 log10 of the magnitude; zero gives -300 dB."""
    return np.asarray(20 * np.log10(np.maximum(np.abs(amplitude), _SMALLEST_AMPLITUDE)))


def common_gain(actual: Complexes, desired: Complexes) -> complex:
    """The complex gain that brings `desired` closest to `actual`."""
    return complex(np.vdot(desired, actual) / np.vdot(desired, desired))


def weight_error(actual: Complexes, desired: Complexes) -> float:
    """Relative rms error after the best common complex gain."""
    return float(np.linalg.norm(actual / common_gain(actual, desired) - desired) / np.linalg.norm(desired))


def thesis_error_db(actual: Complexes, desired: Complexes) -> float:
    """Bai's measure, 10 log10(sum|actual - desired| / sum|desired|). No common gain is removed."""
    return float(to_db(np.abs(actual - desired).sum() / np.abs(desired).sum()) / 2)
