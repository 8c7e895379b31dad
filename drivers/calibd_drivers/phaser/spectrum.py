"""Finding a tone in the captures of two receivers, and measuring the level of their sum."""

from functools import cache

import numpy as np
from scipy.signal.windows import flattop

from calibd.records import Complexes, Floats

_DC_BINS = 6
"""A receiver's own offset fills the window's main lobe, which is five bins to each side."""
_OVER_NOISE = 20.0
"""A tone has this many times the median bin's power. Noise reaches that in fewer than 1e-12 of the bins."""


@cache
def _window(samples: int) -> Floats:
    """A flat top makes the level independent of where the tone falls between two bins."""
    window = flattop(samples, sym=False)
    return np.asarray(window / window.sum())


class Spectrum:
    def __init__(self, captures: Complexes, sample_rate_hz: float) -> None:
        """`captures` has the shape (captures, samples, receivers)."""
        samples = captures.shape[1]
        self._bins = np.fft.fft(captures * _window(samples)[:, None], axis=1)
        self._offsets_hz = np.fft.fftfreq(samples, 1 / sample_rate_hz)
        self._dc_width_hz = _DC_BINS * sample_rate_hz / samples
        # The receivers' powers are added, not their waves, so that a null of the sum does not hide the tone.
        self._power = np.mean(np.sum(np.abs(self._bins) ** 2, axis=2), axis=0)

    def find_tone(self, near_hz: float, within_hz: float) -> float | None:
        """Return the offset of the strongest tone in this range, or None if none stands out of the noise."""
        is_near = np.abs(self._offsets_hz - near_hz) <= within_hz
        candidates = np.flatnonzero(is_near & (np.abs(self._offsets_hz) > self._dc_width_hz))
        peak = candidates[np.argmax(self._power[candidates])]
        stands_out = self._power[peak] > _OVER_NOISE * np.median(self._power[candidates])
        return float(self._offsets_hz[peak]) if stands_out else None

    def level(self, offset_hz: float) -> float:
        """Return the amplitude of the receivers' sum at this offset, as a mean over the captures."""
        nearest = np.argmin(np.abs(self._offsets_hz - offset_hz))
        return float(np.abs(self._bins[:, nearest].sum(axis=1)).mean())
