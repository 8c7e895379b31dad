"""The method `nlms` on the thesis's array, with the thesis's noise and channel errors of any phase."""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from calibd.array.units import common_gain, thesis_error_db
from calibd.calibration.plan import fewest_readings, plan_readings
from calibd.calibration.problem import Problem
from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.procedures.procedure import drive
from calibd.calibration.settings import CalibrationSettings
from calibd.records import Floats
from calibd_sim.array import SimulatedArray
from calibd_sim.thesis_study.array import taylor_weights, thesis_array

SEEDS = 20
_MOST_OTHER_READINGS = 1000


@dataclass(frozen=True)
class Identification:
    """Medians over the seeds, in the thesis's measure."""

    snr_db: float
    dither_readings: int
    error_db: float
    bound_db: float


def settings_for_dither(problem: Problem, dither_readings: int, seed: int) -> CalibrationSettings:
    """The smallest budget that leaves so many readings for the dither; the rest measure noise and verify."""

    def settings(total: int) -> CalibrationSettings:
        return CalibrationSettings(max_readings=total, seed=seed, learn_states=False)

    fewest = fewest_readings(problem.controls.size, problem.power_only, learn_states=False)
    totals = range(fewest, dither_readings + _MOST_OTHER_READINGS)
    enough = bisect_left(
        totals,
        dither_readings,
        key=lambda n: plan_readings(problem.controls, problem.power_only, settings(n)).dither,
    )
    return settings(totals[enough])


def bound_per_element(array: SimulatedArray, readings: int) -> Floats:
    """The Cramer-Rao bound on each gain's relative rms error, with all channels read at full level."""
    gains = array.true_gains()[0]
    scale = np.sqrt(np.mean(np.abs(gains) ** 2)) if array.settings.noise == "thesis" else 1.0
    return np.asarray(array.noise_rms[0] * scale / np.sqrt(readings) / np.abs(gains * array.true_path()[0]))


def identify(snr_db: float, dither_readings: int, first_seed: int = 0) -> Identification:
    desired = taylor_weights()
    errors_db, bounds_db = [], []
    for seed in range(first_seed, first_seed + SEEDS):
        array = thesis_array(seed=seed, snr_db=snr_db)
        problem = array.problem(desired)
        outcome = drive(calibrate(problem, settings_for_dither(problem, dither_readings, seed)), array.read)
        actual = array.true_waves(outcome.state)[0]
        errors_db.append(thesis_error_db(actual / common_gain(actual, desired), desired))
        mean_miss = np.sqrt(np.pi) / 2 * bound_per_element(array, dither_readings)  # Rayleigh's mean
        bounds_db.append(thesis_error_db(desired * (1 + mean_miss), desired))
    return Identification(snr_db, dither_readings, float(np.median(errors_db)), float(np.median(bounds_db)))
