"""Time and memory of fitting a log of 32 elements, as it grows tenfold. Each fit has a fresh process."""

import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks._fresh_process import in_fresh_process, peak_memory_gb
from benchmarks.figures import Figure
from calibd import Lab, State
from calibd_sim import SimulatedArray
from tests.support.logs import parts_only, random_states, write_log

ELEMENTS, FEW_ROWS, MANY_ROWS = 32, 10_000, 100_000
# Proportional growth is 10. The margin is for the caches that the longer log outgrows.
MOST_GROWTH = 15


def measure(out: Path) -> list[Figure]:
    (few_s, few_gb, _), (many_s, many_gb, error) = map(_cost, (FEW_ROWS, MANY_ROWS))
    return [
        Figure("a log of 100,000 rows: reading, storing and fitting", many_s, "s"),
        Figure("the same: time over that of 10,000 rows", many_s / few_s, at_most=MOST_GROWTH),
        Figure("the same: peak memory beyond the program's own", many_gb, "GB"),
        Figure("the same: memory over that of 10,000 rows", many_gb / few_gb, at_most=MOST_GROWTH),
        Figure("the same: true error", 100 * error, "%"),
    ]


def _cost(rows: int) -> tuple[float, float, float]:
    array, states = SimulatedArray.linear(ELEMENTS, seed=1), random_states(rows, ELEMENTS, deepest=31)
    with tempfile.TemporaryDirectory() as folder:
        log = write_log(Path(folder, "log.csv"), states, array.read(states), time_s=np.arange(rows) / 8)
        seconds, peak_gb, state = in_fresh_process(_fit, log)
    return seconds, peak_gb, float(np.max(array.true_error(state, np.ones(ELEMENTS))))


def _fit(log: Path) -> tuple[float, float, State]:
    setup = parts_only(ELEMENTS)
    setup.design()  # loads SciPy's windows, which is not the fit's cost
    start_s, start_gb = time.process_time(), peak_memory_gb()
    run = Lab(log.parent, reports=False).fit(setup, log)
    return time.process_time() - start_s, peak_memory_gb() - start_gb, run.calibrations[0].state
