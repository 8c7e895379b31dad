"""What an earlier calibration's state tables say about an array whose gains are yet to be found."""

import numpy as np
from scipy.special import fdtrc

from calibd.array.controls import States
from calibd.calibration.fitting.residuals import FREEDOM_OF_AN_EXPECTED_VARIANCE, Noise, information
from calibd.calibration.model import ArrayModel, LearnedArray, LearnedStates
from calibd.records import Bools

_ODDS_OF_OTHER_TABLES = 1e-4
# A few repeats measure the noise only to within about this factor.
_NOISE_UNCERTAINTY = 3.0
# No real part's steps are fine enough for a smaller change of its states to show in a beam.
_HARMLESS_CHANGE = 0.005


def own_tables(earlier: LearnedArray) -> ArrayModel:
    """Return the earlier tables and stuck bits, with no gains. A frozen element has to show itself anew."""
    model = earlier.model
    sides = {
        name: side.model_copy(update={"stuck_low": side.stuck_low * ~model.fixed})
        for name, side in model.sides.items()
    }
    return ArrayModel.nominal(earlier.controls).model_copy(update=sides)


def type_tables(earlier: LearnedArray) -> ArrayModel:
    """Return what the earlier parts of each type share, with their spread as its variance."""
    sides = {name: _shared(side, earlier.live) for name, side in earlier.model.sides.items()}
    return ArrayModel.nominal(earlier.controls).model_copy(update=sides)


def _shared(learned: LearnedStates, live: Bools) -> LearnedStates:
    deviation, variance = np.zeros_like(learned.deviation), learned.variance.copy()
    sound = live & (learned.stuck_low | learned.stuck_high == 0)
    for _, elements in learned.control.groups():
        if len(known := elements[sound[elements]]):
            deviation[elements] = learned.deviation[known].mean(axis=0)
            spread = learned.deviation[known].var(axis=0) * (len(known) + 1) / max(len(known) - 1, 1)
            variance[elements] = spread + learned.variance[known].mean(axis=0)
    return LearnedStates.nominal(learned.control).model_copy(
        update={"deviation": deviation, "variance": variance}
    )


def weigh_tables(
    model: ArrayModel, earlier: ArrayModel, states: States, repeats: Noise, power_only: bool
) -> tuple[ArrayModel, float]:
    """Split the misfit of gains on known tables into the noise and the tables' errors.

    Returns the model, and the relative rms by which the tables are surely worse than they state, or 0.
    """
    shares = np.abs(model.response(states) * model.gains) ** 2
    signal, from_tables = (
        shares.sum(axis=1).mean(),
        (shares * model.table_variance(states)).sum(axis=1).mean(),
    )
    noise = earlier.noise_variance
    if not 1 / _NOISE_UNCERTAINTY < repeats.variance / max(noise, np.finfo(float).tiny) < _NOISE_UNCERTAINTY:
        noise = _NOISE_UNCERTAINTY * repeats.variance
    noise = min(noise, model.noise_variance)
    excess = max(model.noise_variance - noise - from_tables, 0) / signal
    freedom = max(information(power_only) * len(states) - len(model.gains) - 1, 1)
    ratio = model.noise_variance / max(noise + from_tables, np.finfo(float).tiny)
    is_sure = fdtrc(2 * freedom, FREEDOM_OF_AN_EXPECTED_VARIANCE, ratio) < _ODDS_OF_OTHER_TABLES
    shifters = model.shifters.model_copy(update={"variance": model.shifters.variance + excess})
    weighed = model.model_copy(update={"shifters": shifters, "noise_variance": float(noise)})
    return weighed, float(np.sqrt(excess)) if is_sure and excess > _HARMLESS_CHANGE**2 else 0.0
