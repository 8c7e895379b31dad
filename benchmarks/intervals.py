"""Whether each element's stated interval is true on a healthy array, and what `refine_sidelobes` gains."""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy.signal.windows import taylor

from benchmarks.figures import Figure
from calibd.array.units import common_gain
from calibd.calibration.codes.beams import set_beam
from calibd.calibration.problem import DesiredBeam
from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.procedures.procedure import drive
from calibd.calibration.settings import CalibrationSettings
from calibd.patterns.figures import measure as measure_pattern
from calibd_sim import SimulatedArray

SEEDS = 200
WEIGHTS = taylor(32, nbar=5, sll=30)
RADIUS_95 = np.sqrt(-np.log(0.05))


def measure(out: Path) -> list[Figure]:
    with ProcessPoolExecutor() as pool:
        held, ratio, alarms, refined_db = np.array(list(pool.map(_trial, range(SEEDS)))).T
    return [
        Figure(
            "elements whose true wave is in its 95 % interval",
            100 * held.mean(),
            "%",
            at_least=90,
            at_most=99,
        ),
        Figure("expected over true error: lowest", ratio.min(), at_least=0.667),
        Figure("expected over true error: highest", ratio.max(), at_most=1.5),
        Figure(f"healthy runs of {SEEDS} with a warning or an error", np.count_nonzero(alarms), at_most=0),
        Figure(
            "`refine_sidelobes`: median gain in true sidelobe level", np.median(refined_db), "dB", at_least=1
        ),
    ]


def _trial(seed: int) -> tuple[float, float, int, float]:
    """Every fourth probe is power-only, and every third array has vector modulators."""
    shifter = "vector_modulator" if seed % 3 == 2 else "switched"
    array = SimulatedArray.linear(
        32, seed=seed, snr_db=45, leakage_db=-25, power_only=seed % 4 == 3, shifter_models=[shifter]
    )
    outcome = drive(calibrate(array.problem(WEIGHTS), CalibrationSettings(seed=seed)), array.read)
    calibration = outcome.calibrations[0]
    true, predicted = array.true_waves(outcome.state)[0], calibration.waves()
    misses = np.abs(true / common_gain(true, predicted) / predicted - 1)
    refined = set_beam(
        calibration.array, DesiredBeam(weights=WEIGHTS), CalibrationSettings(refine_sidelobes=True)
    ).state
    plain_db, refined_db = (
        measure_pattern(array.geometry, waves).sidelobe_db for waves in (true, array.true_waves(refined)[0])
    )
    return (
        np.mean(misses < RADIUS_95 * calibration.budget.element_uncertainty),
        calibration.budget.expected / array.true_error(outcome.state, WEIGHTS),
        sum(each.severity != "note" for each in outcome.diagnoses),
        plain_db - refined_db,
    )
