"""Independent random streams, so that changing one setting leaves every other hidden value as it was."""

import zlib

import numpy as np

from calibd.records import Complexes


def stream(seed: int, purpose: str) -> np.random.Generator:
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    """Draw complex numbers whose rms magnitude is 1."""
    return np.asarray(rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2))
