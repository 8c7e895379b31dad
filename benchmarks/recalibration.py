"""What starting from an earlier calibration saves: on the same unit after drift, and on a second unit."""

from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.signal.windows import taylor

from benchmarks.figures import Figure
from calibd.calibration.model import LearnedArray
from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.procedures.procedure import drive
from calibd.calibration.settings import CalibrationSettings
from calibd_sim import SimulatedArray

SEEDS, ELEMENTS = 24, 32
WEIGHTS = taylor(ELEMENTS, nbar=4, sll=24)


def measure(out: Path) -> list[Figure]:
    with ProcessPoolExecutor() as pool:
        first, again, fresh, second, short = np.array(list(pool.map(_trial, range(SEEDS)))).T
    return [
        Figure(
            "the same unit after drift, in 3N readings, over a fresh 32N",
            again.mean() / first.mean(),
            at_most=1.15,
        ),
        Figure("a second unit in 8N readings, over a fresh 32N", second.mean() / fresh.mean(), at_most=1.15),
        Figure("a fresh 8N, over a fresh 32N", short.mean() / fresh.mean()),
    ]


def _trial(seed: int) -> tuple[float, ...]:
    """Return true errors. Every third design has vector modulators."""

    def unit(number: int) -> SimulatedArray:
        shifter = "vector_modulator" if seed % 3 == 2 else "switched"
        return SimulatedArray.linear(
            ELEMENTS, seed=seed, unit=number, snr_db=45, leakage_db=-25, shifter_models=[shifter]
        )

    def run(
        array: SimulatedArray, per_element: int, earlier: Sequence[LearnedArray] = ()
    ) -> tuple[float, LearnedArray]:
        settings = CalibrationSettings(seed=seed, max_readings=per_element * ELEMENTS)
        outcome = drive(calibrate(array.problem(WEIGHTS), settings, earlier), array.read)
        return array.true_error(outcome.state, WEIGHTS), outcome.applied.array

    first = unit(1)
    error, learned = run(first, 32)
    first.drift(1, 10)
    later = run(first, 3, [learned]), run(unit(2), 32), run(unit(2), 8, [learned]), run(unit(2), 8)
    return error, *(each for each, _ in later)
