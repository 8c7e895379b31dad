"""Patterns in a fit's residuals: a compressing probe, and scatter beyond the noise."""

from collections.abc import Iterator

import numpy as np
from scipy.special import fdtrc

from calibd.array.units import to_db
from calibd.calibration.fitting.gain_fit import Fit
from calibd.calibration.fitting.residuals import Noise, power
from calibd.status.findings import Diagnosis

# A relative change of a reading. Below this, it does not matter beside the steps of any real part.
_COMPRESSION_WORTH_A_WARNING = 0.02
_SCATTER_FALSE_ALARM = 1e-5
_SCATTER_WORTH_A_WARNING = 0.04


def trend_diagnoses(fit: Fit, noise: Noise, learned_tables: bool) -> Iterator[Diagnosis]:
    if found := list(_compression(fit)):
        yield from found
    elif learned_tables:
        yield from _scatter(fit, noise)


def _compression(fit: Fit) -> Iterator[Diagnosis]:
    level = np.abs(fit.predicted) ** 2
    excess = (level - np.average(level, weights=level)) / np.ptp(level)
    slope = fit.share_of((fit.predicted * excess)[:, None])
    if slope is not None and slope[0].real < -_COMPRESSION_WORTH_A_WARNING:
        yield Diagnosis(
            code="compression",
            severity="warning",
            message=f"The probe compresses: its strongest readings are about {-to_db(np.exp(slope[0])):.1f} "
            "dB low. Lower the source power, or put an attenuator before the receiver.",
        )


def _scatter(fit: Fit, noise: Noise) -> Iterator[Diagnosis]:
    scatter = np.sqrt(fit.model.noise_variance / power(fit.predicted))
    if not noise.freedom or scatter < _SCATTER_WORTH_A_WARNING:
        return
    ratio = fit.model.noise_variance / max(noise.variance, np.finfo(float).tiny)
    if fdtrc(2 * fit.freedom, 2 * noise.freedom, ratio) < _SCATTER_FALSE_ALARM:
        yield Diagnosis(
            code="scatter",
            severity="warning",
            message=f"The readings scatter by {scatter:.1%} around the model, far more than a repeated "
            "state does. Raise settle_s, and check that no two elements' controls are swapped.",
        )
