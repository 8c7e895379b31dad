"""Whether a calibration is good enough, and what it would take to be."""

from collections.abc import Iterator

import numpy as np

from calibd.array.numbering import name_elements, numbers_of
from calibd.calibration.plan import readings_needed
from calibd.calibration.results import Calibration
from calibd.records import Bools
from calibd.status.findings import Diagnosis

_NOISE_WORTH_A_WARNING = 0.06
_NOISE_THAT_FAILS = 0.3
_USEFUL_ERROR = 0.03

POWER_ONLY_NOTE = Diagnosis(
    code="power_only",
    severity="note",
    message="Power readings cannot check the phase shifters' direction. If it is stated wrongly, the array "
    "gets wrong phases and nothing here shows it.",
)
GAINS_ONLY_NOTE = Diagnosis(
    code="gains_only",
    severity="note",
    message="Only one gain for each element was learned, so the parts' state errors stay in the weights. The "
    "expected error holds what the readings showed of them, and an allowance for the rest.",
)


def low_snr(calibration: Calibration, unseen: Bools, readings: int) -> Iterator[Diagnosis]:
    """If noise leaves a large error, how many readings would do."""
    budget, from_noise = calibration.budget, _noise_error(calibration)
    hopeless = bool(unseen.any()) or from_noise > _NOISE_THAT_FAILS
    if hopeless or from_noise > max(_NOISE_WORTH_A_WARNING, 1.5 * budget.quantisation):
        goal = _USEFUL_ERROR if hopeless else max(_USEFUL_ERROR, budget.quantisation)
        needed = _needed(calibration, from_noise, goal, readings)
        lost = f", and {name_elements(numbers_of(unseen))} cannot be told from dead" if unseen.any() else ""
        yield Diagnosis(
            code="low_snr",
            severity="error" if hopeless else "warning",
            message=f"Too little SNR for {readings:,} readings: noise leaves {min(from_noise, 1):.0%} of "
            f"error{lost}. Reaching {goal:.0%} would take about {needed:,} readings, or more source power, "
            "or a narrower IF bandwidth.",
            elements=numbers_of(unseen),
        )


def _noise_error(calibration: Calibration) -> float:
    """The part of the estimation error that more readings would lessen."""
    model = calibration.array.model
    live = calibration.array.live & ~model.fixed
    if model.has_tables and not model.fixed.any():
        return calibration.budget.estimation
    relative = model.gain_variance[live] / np.abs(model.gains[live]) ** 2
    if model.has_tables:
        relative += model.table_variance(calibration.state)[live]
    return float(np.sqrt(np.average(relative, weights=np.abs(calibration.waves()[live]) ** 2)))


def _needed(calibration: Calibration, from_noise: float, goal: float, readings: int) -> int:
    """Estimate the readings that would bring the noise's share down to `goal`."""
    model = calibration.array.model
    seen = np.maximum(np.abs(model.gains) ** 2, model.gain_variance)[calibration.array.live]
    forecast = readings_needed(
        seen / model.noise_variance,
        goal,
        power_only=calibration.array.power_only,
        learn_states=model.has_tables,
    )
    # Noise falls as the root of the readings, but only once the priors no longer hold it down.
    return int(float(f"{max(forecast, readings * (from_noise / goal) ** 2):.2g}"))


def missed_tolerance(calibration: Calibration, readings: int, tolerance: float) -> Diagnosis:
    budget, from_noise = calibration.budget, _noise_error(calibration)
    fixed = np.sqrt(max(budget.expected**2 - from_noise**2, 0))
    if fixed >= tolerance:
        cause = f"The parts alone leave {fixed:.2%}, so more readings will not reach it."
    else:
        goal = float(np.sqrt(tolerance**2 - fixed**2))
        cause = f"It would take about {_needed(calibration, from_noise, goal, readings):,} readings."
    message = f"The expected error of {budget.expected:.2%} misses the tolerance of {tolerance:.2%}. {cause}"
    return Diagnosis(code="tolerance", severity="error", message=message)
