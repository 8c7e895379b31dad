"""One set of codes across a band, against the best of the codes for its single frequencies."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.figures import Figure
from calibd.array.controls import State
from calibd.calibration.codes.beams import across_band
from calibd.calibration.codes.budget import expected_error
from calibd.calibration.problem import DesiredBeam
from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.procedures.procedure import drive
from calibd.calibration.settings import CalibrationSettings
from calibd.synthesis.methods import synthesize
from calibd.synthesis.tapers import TaylorBeam
from calibd_sim import SimulatedArray

ELEMENTS, SEEDS = 16, 6
BANDS_GHZ = [(9.0, 9.1), (9.0, 9.05, 9.1), (9.0, 9.5, 10.0), (10.0, 9.0, 9.2, 9.8)]


def measure(out: Path) -> list[Figure]:
    stated, true, first = np.array([_ratios(band, seed) for band in BANDS_GHZ for seed in range(SEEDS)]).T
    name = "worst case over the best single frequency's"
    return [
        Figure(f"expected {name}, most", stated.max(), at_most=1),
        Figure(f"true {name}, most", true.max()),
        Figure(f"true {name}, median", np.median(true), at_most=1),
        Figure("true worst case over the first frequency's, median", np.median(first)),
    ]


def _ratios(band_ghz: tuple[float, ...], seed: int) -> tuple[float, float, float]:
    array = SimulatedArray.linear(ELEMENTS, frequencies_hz=[1e9 * each for each in band_ghz], seed=seed)
    problem, beam = array.problem(), TaylorBeam(sidelobe_db=-25, steer_deg=20)
    beams = tuple(DesiredBeam(weights=synthesize(point.geometry, beam).weights) for point in problem.points)
    own = drive(calibrate(replace(problem, beams=beams), CalibrationSettings()), array.read).calibrations

    def worst(state: State) -> tuple[float, float]:
        stated = max(expected_error(each.array, each.beam, state) for each in own)
        return stated, max(array.true_error(state, each.weights, index) for index, each in enumerate(beams))

    shared = np.array(worst(across_band(own, CalibrationSettings(across_band=True))[0].state))
    singles = np.array([worst(each.state) for each in own])
    return *(shared / singles.min(axis=0)), shared[1] / singles[0, 1]
