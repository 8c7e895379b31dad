"""Patterns in a fit's residuals: a compressing probe, and scatter beyond the noise."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from calibd.array.units import to_db
from calibd.calibration.fitting.gain_fit import Fit
from calibd.calibration.fitting.residuals import Noise, power
from calibd.records import Complexes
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


def without_compression(fit: Fit) -> Fit:
    """Take compression out of the residuals. The first readings are the strongest, so it looks like drift."""
    pattern = _compression_pattern(fit)
    if (slope := fit.share_of(pattern)) is None or slope[0].real > 0:
        return fit
    return replace(fit, residuals=fit.residuals - pattern @ slope * (1 - fit.used_share))


def _compression_pattern(fit: Fit) -> Complexes:
    level = np.abs(fit.predicted) ** 2
    return np.asarray(fit.predicted * (level - np.average(level, weights=level)) / np.ptp(level))[:, None]


def _compression(fit: Fit) -> Iterator[Diagnosis]:
    slope = fit.share_of(_compression_pattern(fit))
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
