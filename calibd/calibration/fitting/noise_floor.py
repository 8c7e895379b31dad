"""Power readings near the noise, which read high because the noise adds to them (Rice 1945)."""

import numpy as np
from scipy.special import i0e, i1e

from calibd.records import Floats

_NOISE_UPDATES = 30
# Readings that hold this share of what they would far above the noise need no correction.
_ENOUGH_INFORMATION = 0.95
_LEAST_INFORMATION = 0.2


def unbiased_amplitudes(amplitudes: Floats, predicted: Floats, used_share: float) -> Floats | None:
    """Return the amplitudes on which least squares takes a step of Fisher's scoring, or None if they serve.

    They have no bias, and their scatter is larger by what the noise floor costs, so a fit to them states its
    own error rightly. Some may be negative. `used_share` is that of the fit that predicted them.
    """
    noise_variance = max(2 * np.mean((amplitudes - predicted) ** 2), np.finfo(float).tiny)
    for _ in range(_NOISE_UPDATES):
        in_phase = amplitudes * _mean_cosine(2 * amplitudes * predicted / noise_variance)
        squares = np.mean(amplitudes**2 + predicted**2 - 2 * in_phase * predicted)
        noise_variance = max(squares / (1 - used_share / 2), 1e-12 * np.mean(predicted**2))
    information = float(np.mean(rice_information(predicted**2 / noise_variance)))
    if information > _ENOUGH_INFORMATION:
        return None
    return np.asarray(predicted + (in_phase - predicted) / max(information, _LEAST_INFORMATION))


def rice_information(snr: Floats) -> Floats:
    """Return the information on a field's amplitude, against that at a high SNR. It is right within 3 %."""
    return np.asarray(2 * snr * (1 + 0.6 * snr) / (1 + snr * (2.3 + 1.2 * snr)))


def _mean_cosine(concentration: Floats) -> Floats:
    """Return the mean cosine of the angle between a noisy reading and the field."""
    return np.asarray(i1e(concentration) / i0e(concentration))
