"""Faults of the whole bench that rule out a calibration, found by explaining the readings better."""

import numpy as np
from scipy.special import fdtrc

from calibd.array.controls import States
from calibd.array.numbering import name_elements
from calibd.calibration.fitting.gain_fit import Fit, fit_gains
from calibd.calibration.fitting.residuals import information, power
from calibd.records import Complexes
from calibd.status.findings import Diagnosis

_POOR_FIT_SHARE = 0.08
_ALTERNATIVE_VARIANCE_SHARE = 0.6
_FALSE_ALARM = 1e-5
_NO_SIGNAL_ODDS = 1e-3
_REPEATED_SHARE = 0.2
# The last third of the readings is fitted alone only if it then still has readings to spare.
_MOST_USED_SHARE_TO_SPLIT = 0.125
# A search for phases finds this much more in pure noise than a linear fit does.
_PHASE_SEARCH_GAIN = 1.5
_LAGGING_MISS_SHARE = 0.3
_READINGS_PER_ELEMENT_OF_POWER = 8
_MOSTLY_UNEXPLAINED = 0.5
# A fit that takes this share of the readings' freedom bends far towards an outlier.
_USED_SHARE_THAT_HIDES_OUTLIERS = 0.1

_NO_PHASE_REFERENCE = Diagnosis(
    code="no_phase_reference",
    severity="error",
    message="The readings' magnitudes follow the array, but their phases do not: the receiver seems to have "
    "no phase reference. Lock it to the source or read a ratio such as S21, or configure the probe as one "
    "that reads power alone.",
)
_FROZEN = Diagnosis(
    code="stale_readings",
    severity="error",
    message="The probe gives exactly the same reading for different states, so it is not measuring afresh. "
    "Check its trigger and sync commands, and that it is not in hold.",
)
_LAGGING = Diagnosis(
    code="stale_readings",
    severity="error",
    message="Each reading belongs to the state before it: the probe hands back its previous sweep. Check "
    "that its sync command waits for the sweep to end, or raise settle_s.",
)
_NO_SIGNAL = Diagnosis(
    code="no_signal",
    severity="error",
    message="The readings do not follow the array at all. The probe may be disconnected, the RF off, the "
    "frequency wrong, or the signal far below the noise.",
)


def wrong_direction(elements: tuple[int, ...]) -> Diagnosis:
    return Diagnosis(
        code="wrong_direction",
        severity="error",
        message=f"The phase shifters of {name_elements(elements)} turn the other way than stated. Swap "
        '`direction` between "delay" and "advance" (or the sign of the phases in `states`). If it is right '
        "already, the probe reports the conjugate: its I and Q are swapped.",
        elements=elements,
    )


def _frozen_bank(name: str) -> Diagnosis:
    return Diagnosis(
        code="frozen_control",
        severity="error",
        message=f"The {name} take their commands but do not move the probe. Check their power, their control "
        "lines, and that they are in the signal path.",
    )


def repeated_readings(states: States, readings: Complexes) -> Diagnosis | None:
    """Find a probe that is not measuring: different states never read the same to the last digit."""
    same = np.flatnonzero(readings[1:] == readings[:-1])
    changed = np.any(states.phase_codes[same] != states.phase_codes[same + 1], axis=1)
    if changed.sum() <= _REPEATED_SHARE * len(readings):
        return None
    return _FROZEN if readings.any() else _NO_SIGNAL


def lagging_readings(readings: Complexes, predicted: Complexes) -> Diagnosis | None:
    """Find readings that a known model predicts far better from the state before each."""
    late, prompt = (np.median(np.abs(readings[1:] - each)) for each in (predicted[:-1], predicted[1:]))
    return _LAGGING if late < _LAGGING_MISS_SHARE * prompt else None


def no_phase_reference(fit: Fit, readings: Complexes) -> Diagnosis | None:
    """Find complex readings of which only the magnitudes follow the array."""
    enough = len(readings) >= _READINGS_PER_ELEMENT_OF_POWER * (len(fit.model.gains) + 1)
    if fit.power_only or not enough or _unexplained_share(fit, readings) < _MOSTLY_UNEXPLAINED:
        return None
    magnitudes = np.abs(readings)
    by_power = fit_gains(fit.model, fit.inputs, magnitudes, power_only=True)
    fits = _unexplained_share(by_power, magnitudes) < _MOSTLY_UNEXPLAINED / 2
    return _NO_PHASE_REFERENCE if fits else None


def may_hide_outliers(fit: Fit, readings: Complexes) -> bool:
    """Whether a fit is poor, and so loosely held or so far off that outliers need not stand out from it."""
    is_loose = fit.used_share > _USED_SHARE_THAT_HIDES_OUTLIERS
    return _unexplained_share(fit, readings) > (_POOR_FIT_SHARE if is_loose else _MOSTLY_UNEXPLAINED)


def alternative_model(fit: Fit, states: States, readings: Complexes) -> Diagnosis | None:
    """If the model fits badly, a fault of the bench that would explain the readings much better."""
    if _unexplained_share(fit, readings) < _POOR_FIT_SHARE:
        return None
    fault = _best_alternative(fit, states, readings)
    if fault is None and fit.used_share < _MOST_USED_SHARE_TO_SPLIT:  # the fault may have begun in mid-run
        late = slice(-len(readings) // 3, None)
        fit = fit_gains(fit.model, fit.inputs[late], readings[late], fit.power_only)
        return _best_alternative(fit, states.take(late), readings[late])
    return fault


def _best_alternative(fit: Fit, states: States, readings: Complexes) -> Diagnosis | None:
    model = fit.model
    attenuation = model.attenuators.response(states.attenuator_codes)
    phases = model.shifters.response(states.phase_codes)
    alternatives = [(_LAGGING, fit.inputs[:-1], readings[1:])]
    if not fit.power_only:
        everyone = tuple(range(1, len(model.gains) + 1))
        alternatives.append((wrong_direction(everyone), attenuation * phases.conj(), readings))
    if np.ptp(states.attenuator_codes, axis=0).all():
        alternatives.append((_frozen_bank("attenuators"), phases, readings))
        alternatives.append((_frozen_bank("phase shifters"), attenuation, readings))
    variances = [
        fit_gains(model, inputs, values, fit.power_only).model.noise_variance
        for _, inputs, values in alternatives
    ]
    ratio = min(variances) / model.noise_variance
    if (
        ratio < _ALTERNATIVE_VARIANCE_SHARE
        and fdtrc(2 * fit.freedom, 2 * fit.freedom, 1 / ratio) < _FALSE_ALARM
    ):
        return alternatives[int(np.argmin(variances))][0]
    return None


def no_signal(fit: Fit, readings: Complexes) -> Diagnosis | None:
    """An F-test of whether the elements explain any more of the readings than they would of noise."""
    unexplained = _unexplained_share(fit, readings) * (1 - fit.used_share)
    ratio = (1 - unexplained) / fit.used_share / (unexplained / (1 - fit.used_share))
    if fit.power_only:
        ratio /= _PHASE_SEARCH_GAIN
    return (
        _NO_SIGNAL
        if fdtrc(2 * len(fit.model.gains), 2 * fit.freedom, max(ratio, 0)) > _NO_SIGNAL_ODDS
        else None
    )


def _unexplained_share(fit: Fit, readings: Complexes) -> float:
    varying = max(power(readings - readings.mean()), np.finfo(float).tiny)
    return min(information(fit.power_only) * fit.model.noise_variance / varying, 1e6)
