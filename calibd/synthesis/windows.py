"""The classic windows, as SciPy defines them. Its own take longer to import than a beam takes to set.

Each is for two elements or more.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebval

from calibd.records import Floats

_COSINE_TERMS = {
    "uniform": (1.0,),
    "hann": (0.5, 0.5),
    "hamming": (0.54, 0.46),
    "blackman": (0.42, 0.5, 0.08),
    "blackman_harris": (0.35875, 0.48829, 0.14128, 0.01168),
}


def named_window(name: str, count: int) -> Floats:
    """A window that has no parameter."""
    if name == "cosine":
        return np.cos(np.pi * _offsets(count) / count)
    if name == "triangular":
        return np.asarray(1 - 2 * np.abs(_offsets(count)) / (count + count % 2))
    return _cosine_sum(np.array(_COSINE_TERMS[name]), _offsets(count) / (count - 1))


def taylor(count: int, nbar: int, sidelobe_db: float) -> Floats:
    """A line source whose first `nbar` - 1 zeros are moved to those of Dolph's pattern, stretched to fit."""
    spread, orders = np.arccosh(10 ** (-sidelobe_db / 20)) / np.pi, np.arange(1, nbar)
    zeros_squared = nbar**2 * (spread**2 + (orders - 0.5) ** 2) / (spread**2 + (nbar - 0.5) ** 2)
    squares = orders[:, None] ** 2.0
    ratios = (1 - squares / zeros_squared) / (1 - squares / squares.T + np.eye(nbar - 1))
    terms = np.append(1.0, -((-1.0) ** orders) * ratios.prod(axis=1))
    return np.asarray(_cosine_sum(terms, _offsets(count) / count) / terms.sum())


def chebyshev(count: int, sidelobe_db: float) -> Floats:
    """The inverse transform of Dolph's pattern, which is a Chebyshev polynomial."""
    peak = np.cosh(np.arccosh(10 ** (-sidelobe_db / 20)) / (count - 1))
    half_turns = np.pi * np.arange(count) / count
    pattern = chebval(peak * np.cos(half_turns), np.arange(count) == count - 1)
    window = np.fft.fft(pattern * np.exp(1j * (count - 1) * half_turns)).real
    return np.asarray((window + window[::-1]) / (2 * window.max()))


def _offsets(count: int) -> Floats:
    return np.arange(count) - (count - 1) / 2


def _cosine_sum(terms: Floats, turns: Floats) -> Floats:
    return np.asarray(np.cos(2 * np.pi * np.outer(turns, np.arange(len(terms)))) @ terms)
