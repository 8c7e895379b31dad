"""Whether each reading belongs to the state that was set for it."""

import numpy as np
from scipy.special import pdtrc

from calibd.records import Bools, Complexes
from calibd.status.findings import Diagnosis

_FALSE_ALARM = 1e-4
# Two readings of one state lie within this many times the noise of each other.
_SIGMAS_OF_A_REPEAT = 2.5
_LAGS = 32
# So few are left out as outliers. With more, stale readings near the fresh value would stay in the fit.
_MOST_TOLERATED_SHARE = 0.05


def some_stale(readings: Complexes, predicted: Complexes, noise_variance: float) -> Diagnosis | None:
    """Find readings that repeat the one before them, although the model says that they should differ.

    Readings that are further apart in the order show how often that happens by chance.
    """
    tolerance = _SIGMAS_OF_A_REPEAT * np.sqrt(noise_variance)
    least_change = 2 * tolerance + 0.1 * np.std(predicted)

    def repeats(lag: int, rows: Bools | slice) -> tuple[int, int]:
        read, expected = readings[rows], predicted[rows]
        apart = np.abs(expected[lag:] - expected[:-lag]) > least_change
        return int(np.sum(apart & (np.abs(read[lag:] - read[:-lag]) <= tolerance))), int(apart.sum())

    count, pairs = repeats(1, slice(None))
    # A probe that holds one value for long would repeat at every lag.
    fresh = np.abs(np.diff(readings, prepend=np.inf)) > tolerance
    others = [repeats(lag, fresh) for lag in range(2, min(_LAGS, int(fresh.sum())))]
    if not count or not others:
        return None
    by_chance, other_pairs = np.sum(others, axis=0)
    expected = (by_chance + 1 + 2 * np.sqrt(by_chance)) / max(other_pairs, 1) * pairs
    if pdtrc(count - 1, expected) > _FALSE_ALARM:
        return None
    share = (count - by_chance / max(other_pairs, 1) * pairs) / pairs
    tolerated = share <= _MOST_TOLERATED_SHARE
    return Diagnosis(
        code="stale_readings",
        severity="warning" if tolerated else "error",
        message=f"About {share:.0%} of the readings repeat the one before, although the state had changed"
        f"{', and were left out' if tolerated else ''}. Check that the probe's sync command waits for a new "
        "sweep, and that every part has switched by then (settle_s).",
    )
