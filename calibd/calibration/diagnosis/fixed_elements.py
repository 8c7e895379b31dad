"""Elements that radiate but ignore their controls.

The dither cannot move such an element, so it looks dead, and its field passes for leakage.
"""

from collections.abc import Collection

import numpy as np

from calibd.array.numbering import name_elements, numbers_of
from calibd.calibration.diagnosis.element_health import Health
from calibd.calibration.model import ALL_BITS, ArrayModel
from calibd.records import Bools, Complexes
from calibd.status.findings import Diagnosis

# The steady signal that is taken for the silent elements' own, against what they would give at full level.
_LEAST_WORTH, _MOST_WORTH = 0.45, 2.5
# Against the rms element's signal: true leakage is expected to be this strong, and may well be this strong.
_TYPICAL_LEAKAGE, _ORDINARY_LEAKAGE = 0.3, 0.38
# An element that follows its controls at this share of the typical level is weak, and not frozen.
_FOLLOWING_SHARE = 0.03
_SIGMAS_OF_A_GAIN = 3.5


def with_fixed_elements(
    model: ArrayModel, health: Health, known_dead: Collection[int]
) -> tuple[ArrayModel, list[Diagnosis]]:
    """Give the leakage to the elements that look dead, if it is what they would radiate."""
    worth, steady = np.abs(health.typical_gains), abs(model.leakage)
    unmoved = np.maximum(_FOLLOWING_SHARE * worth, _SIGMAS_OF_A_GAIN * np.sqrt(model.gain_variance))
    silent = ~health.live & health.has_path & (np.abs(model.gains) < unmoved)
    silent &= ~np.isin(np.arange(len(silent)) + 1, list(known_dead))
    if not silent.any() or health.live.mean() < 0.5 or steady < _LEAST_WORTH * worth[silent].min():
        return model, []
    if _ORDINARY_LEAKAGE * _rms(worth) < steady < _MOST_WORTH * np.linalg.norm(worth[silent]):
        return _fixed(model, health.typical_gains, silent), [_frozen(numbers_of(silent))]
    return model, [_hidden(numbers_of(silent))]


def _fixed(model: ArrayModel, typical_gains: Complexes, fixed: Bools) -> ArrayModel:
    sides = {
        name: side.model_copy(
            update={
                "stuck_low": np.where(fixed, ALL_BITS, side.stuck_low),
                "stuck_high": np.where(fixed, 0, side.stuck_high),
                "variance": side.variance * ~fixed[:, None],
            }
        )
        for name, side in model.sides.items()
    }
    model = model.model_copy(update=sides)
    zeros = np.zeros(len(fixed), int)
    held = model.attenuators.response(zeros) * model.shifters.response(zeros)
    # One probe sees only their sum, so with several of them each one's field is mostly unknown.
    power = np.abs(typical_gains) ** 2 * fixed
    shares = power / power.sum()
    variance = power * (1 - shares) + (shares * _TYPICAL_LEAKAGE * _rms(typical_gains)) ** 2
    return model.model_copy(
        update={
            "gains": np.where(fixed, shares * model.leakage / held, model.gains),
            "gain_variance": np.where(fixed, variance / np.abs(held) ** 2, model.gain_variance),
            "leakage": 0j,
        }
    )


def _frozen(elements: tuple[int, ...]) -> Diagnosis:
    message = (
        f"The probe does not follow the controls of {name_elements(elements)}, but it reads a steady signal "
        "of about that size. So this is no dead channel: it seems to radiate and ignore its codes, and the "
        "expected error and the sidelobes count that. Check the control lines and their supply. If you know "
        "that the steady signal is only leakage, list what is dead under calibration.known_dead."
    )
    return Diagnosis(code="frozen_element", severity="warning", message=message, elements=elements)


def _hidden(elements: tuple[int, ...]) -> Diagnosis:
    message = (
        f"The leakage could hide a field from {name_elements(elements)}. If what seems dead radiates and "
        "ignores its codes, the expected error does not count that."
    )
    return Diagnosis(code="leakage_hides", severity="note", message=message, elements=elements)


def _rms(values: Complexes) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
