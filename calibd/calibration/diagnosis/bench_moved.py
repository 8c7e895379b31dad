"""Whether a bench still reads as it did before a run was interrupted."""

import numpy as np
from scipy.special import fdtri

from calibd.records import Complexes
from calibd.status.findings import Diagnosis

_FALSE_ALARM = 1e-5
_HARMLESS_CHANGE = 0.01


def moved(recorded: Complexes, first: Complexes, second: Complexes) -> Diagnosis | None:
    """Compare recorded readings with two fresh passes over the same states; an error if they differ.

    All three have the shape (states, frequencies); about 16 varied states are enough. The two passes
    measure the noise. One outlier among them is forgiven.
    """
    change = np.sum(np.abs((first + second) / 2 - recorded) ** 2, axis=1) / 1.5
    noise = np.sum(np.abs(first - second) ** 2, axis=1) / 2
    kept = np.argsort(change)[: max(len(change) - 1, 1)]
    change_power, noise_power = change[kept].mean(), noise[kept].mean()
    if change_power <= noise_power * fdtri(len(kept), len(kept), 1 - _FALSE_ALARM):
        return None
    signal_power = np.sum(np.abs(recorded[kept]) ** 2, axis=1).mean()
    share = np.sqrt(1.5 * (change_power - noise_power) / max(signal_power, np.finfo(float).tiny))
    if share < _HARMLESS_CHANGE:
        return None
    return Diagnosis(
        code="bench_moved",
        severity="error",
        message="The bench has changed since these readings were taken: the same states now read "
        f"{share:.0%} differently. Old and new readings cannot be mixed, so start a new run.",
    )
