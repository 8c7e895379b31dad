"""The dither and the weight updates of Bai 2014, chapter 4."""

import math
from typing import Literal

import numpy as np

from calibd.array.units import NEPERS_PER_DB
from calibd.calibration.settings import ThesisSettings
from calibd.records import Complexes, Floats

Rule = Literal["thesis", "lms"]


def dither_levels(bits: int) -> tuple[Floats, Floats]:
    """The values of v and mu in an n-bit dither (section 4.4); their variances are near 1 and 1/3."""
    count = 2**bits
    # Cut to two decimals as in the thesis, whose 4-bit levels end at 1.62.
    widest = math.floor(100 * math.sqrt(3 * (count - 1) / (count + 1))) / 100
    return np.linspace(-widest, widest, count), np.arange(1 - count, count, 2) / count


def thesis_dither(rng: np.random.Generator, shape: tuple[int, ...], settings: ThesisSettings) -> Complexes:
    """Factors of log-normal magnitude and uniform phase (eq. 4.11), or their n-bit form."""
    if settings.dither_bits is None:
        magnitude, phase = rng.standard_normal(shape), rng.uniform(-1, 1, shape)
    else:
        magnitude, phase = (rng.choice(levels, shape) for levels in dither_levels(settings.dither_bits))
    # Single precision is ample for a dither, and several times quicker than a complex exponential.
    amplitude = np.exp(NEPERS_PER_DB * settings.sigma_db * magnitude, dtype=np.float32)
    angle = (math.radians(settings.delta_deg) * phase).astype(np.float32)
    dither = np.empty(shape, complex)
    dither.real, dither.imag = amplitude * np.cos(angle), amplitude * np.sin(angle)
    return dither


def correction(rule: Rule, inputs: Complexes, residuals: Complexes) -> Complexes:
    """What one iteration at the optimal step subtracts from the weights.

    `inputs` (..., realisations, elements) is the dithered probe path, and `residuals` (..., realisations)
    the sensed less the desired field. `thesis` is eq. 4.14; `lms` is eq. 4.13 with a step of one over
    the largest eigenvalue of this iteration's input correlation matrix.
    """
    if rule == "thesis":
        scaled = residuals / np.vecdot(inputs, inputs).real / inputs.shape[-2]
    else:
        scaled = residuals / np.linalg.svdvals(inputs)[..., :1] ** 2
    return np.asarray((scaled.conj()[..., None, :] @ inputs)[..., 0, :].conj())
