"""Patterns in a fit's residuals: drift during the run, a compressing probe, scatter beyond the noise."""

from collections.abc import Iterator

import numpy as np
from numpy.polynomial.legendre import legval, legvander
from scipy.special import chdtrc, fdtrc

from calibd.array.units import to_db
from calibd.calibration.fitting.gain_fit import Fit
from calibd.calibration.fitting.nlms import column_energy, correlate
from calibd.calibration.fitting.residuals import Noise, information, power
from calibd.records import Complexes, Floats
from calibd.status.findings import Diagnosis

_FALSE_ALARM = 1e-7
_DRIFT_DEGREE = 3
# Relative changes of a reading. Below these, neither matters beside the steps of any real part.
_DRIFT_WORTH_A_WARNING = 0.01
_COMPRESSION_WORTH_A_WARNING = 0.02
# Residuals are not quite white, so a trend in them must stand out by this much more.
_MARGIN_FOR_COLOURED_RESIDUALS = 1.3
_SCATTER_FALSE_ALARM = 1e-5
_SCATTER_WORTH_A_WARNING = 0.04


def common_drift(fit: Fit, times: Floats) -> Complexes | None:
    """A smooth factor on all the readings, as the coefficients of a Legendre series; None if there is none.

    `times` run from -1 to 1 over the run.
    """
    shapes = legvander(times, _DRIFT_DEGREE)[:, 1:] * fit.predicted[:, None]
    coefficients = _regress(fit, shapes)
    return None if coefficients is None else np.concatenate([[0], coefficients])


def drift_factors(series: Complexes, times: Floats) -> Complexes:
    """The factor at each time, against that at the end of the run."""
    return np.asarray(np.exp(legval(times, series) - series.sum()))


def drift_diagnosis(factors: Complexes) -> Iterator[Diagnosis]:
    if np.abs(factors - 1).max() > _DRIFT_WORTH_A_WARNING:
        yield Diagnosis(
            code="drift",
            severity="warning",
            message=f"The whole signal drifted by {np.ptp(to_db(factors)):.2f} dB and "
            f"{np.ptp(np.degrees(np.angle(factors))):.1f} degrees during the run. That was taken out, and "
            "leaves the beam alone; let the source and the probe warm up, and keep their cables still.",
        )


def trend_diagnoses(fit: Fit, times: Floats, noise: Noise) -> Iterator[Diagnosis]:
    if found := [*_compression(fit), *_element_drift(fit, times)]:
        yield from found
    elif fit.model.has_tables:
        yield from _scatter(fit, noise)


def _regress(fit: Fit, shapes: Complexes) -> Complexes | None:
    """How much of each column the residuals hold, if significantly more than noise would."""
    coefficients = np.linalg.lstsq(shapes, fit.residuals)[0]
    held = power(shapes @ coefficients) * len(shapes)
    freedom = 2 * information(fit.power_only) * shapes.shape[1]
    if chdtrc(freedom, 2 * held / fit.model.noise_variance) > _FALSE_ALARM:
        return None
    return np.asarray(coefficients / (1 - fit.used_share))  # the fit took up the rest


def _compression(fit: Fit) -> Iterator[Diagnosis]:
    level = np.abs(fit.predicted) ** 2
    excess = (level - np.average(level, weights=level)) / np.ptp(level)
    slope = _regress(fit, (fit.predicted * excess)[:, None])
    if slope is not None and slope[0].real < -_COMPRESSION_WORTH_A_WARNING:
        yield Diagnosis(
            code="compression",
            severity="warning",
            message=f"The probe compresses: its strongest readings are about {-to_db(np.exp(slope[0])):.1f} "
            "dB low. Lower the source power, or put an attenuator before the receiver.",
        )


def _element_drift(fit: Fit, times: Floats) -> Iterator[Diagnosis]:
    share, elements = information(fit.power_only), len(fit.model.gains)
    ramp = times - times.mean()
    energy = column_energy(fit.inputs) * np.mean(ramp**2)
    held = np.abs(correlate(fit.inputs, ramp * fit.residuals)) ** 2 / energy
    # Early readings are stronger than late ones, and so is what the model misses of them.
    expected = np.average(np.abs(fit.residuals) ** 2, weights=ramp**2)
    if chdtrc(2 * elements, 2 * held.sum() / expected / _MARGIN_FOR_COLOURED_RESIDUALS) > _FALSE_ALARM:
        return
    moved = np.sum((held - expected) / energy) / np.sum(np.abs(fit.model.gains) ** 2)
    drift = 2 * np.sqrt(max(moved, 0)) / (share * (1 - fit.used_share))
    if drift > _DRIFT_WORTH_A_WARNING:
        yield Diagnosis(
            code="drift",
            severity="warning",
            message=f"The elements drifted against each other by about {drift:.1%} during the run, so the "
            "result is an average and is already ageing. Let the array warm up, or hold the beam with "
            "`calibd track`.",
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
