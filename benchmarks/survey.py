"""A survey's error by its number of positions, beside one position and a near-field scan; and its cost."""

import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import tomli_w
from scipy.constants import speed_of_light

from benchmarks._fresh_process import in_fresh_process, peak_memory_gb
from benchmarks.figures import Figure
from calibd.array.controls import States
from calibd.array.near_field import free_space_path
from calibd.array.positions import Position
from calibd.array.units import common_gain
from calibd.calibration.codes.beams import beam_codes
from calibd.calibration.results import Calibration
from calibd.calibration.settings import CalibrationSettings
from calibd.formats.inputs import Inputs
from calibd_sim import SimulatedArray
from calibd_sim.study.points import Point, plan_points
from calibd_sim.study.trials import calibrate_point

SEEDS, COUNTS = 5, (2, 3, 5, 9)
FREQUENCY_HZ, DISTANCE_WAVELENGTHS = 2.4e9, 4.0
LINE = {"layout": "linear", "elements": 16}
PANEL = {"layout": "planar", "columns": 16, "rows": 16}
SCAN_X_WAVELENGTHS, SCANS = np.arange(-10, 10.1, 0.5), 3
# The probe has no pattern and the cable hardly flexes, since the scan here corrects for neither.
HIDDEN = {
    "snr_db": 45,
    "coupling": "dipole",
    "coupling_error": 0.02,
    "element_pattern_error": 0.01,
    "element_position_error_wavelengths": 0.002,
    "mount_error_wavelengths": 0.1,
    "placing_error_wavelengths": 0.003,
    "cable_flex_deg": 1,
    "echo_db": -45,
}


def measure(out: Path) -> list[Figure]:
    with ProcessPoolExecutor() as pool:
        one, scan, *surveys = 100 * np.median(list(pool.map(_errors, range(SEEDS))), axis=0)
    seconds, peak_gb, panel_error = in_fresh_process(_panel)
    return [
        Figure("one position", one, "%"),
        *(Figure(f"{count} positions", error, "%") for count, error in zip(COUNTS, surveys, strict=True)),
        Figure(f"{SCANS} scans of {len(SCAN_X_WAVELENGTHS)} positions, with back-projection", scan, "%"),
        Figure("five positions over one", surveys[COUNTS.index(5)] / one, at_most=1 / 3),
        Figure("a 16 x 16 panel: computing", seconds, "s", at_most=60),
        Figure("the same: peak memory", peak_gb, "GB", at_most=2),
        Figure("the same: true error", 100 * panel_error, "%"),
    ]


def _point(array: dict, distance: float, count: int) -> Point:
    survey = {"model": "survey", "distance_wavelengths": distance, "count": count}
    survey["placing_uncertainty_wavelengths"] = 0.005
    document = {
        "frequency_hz": FREQUENCY_HZ,
        "array": array,
        "beam": {"method": "taylor", "sidelobe_db": -25, "steer_deg": 20},
        "probe_path": survey
        if count > 1
        else {"model": "geometry", "position_wavelengths": [0, 0, distance]},
        "attenuators": [{"driver": "sim"}],
        "phase_shifters": [{"driver": "sim"}],
        "probe": {"driver": "sim"},
        "simulator": HIDDEN,
    }
    return plan_points(tomli_w.dumps(document), Inputs(Path()), "survey", [])[0]


def _calibrated(point: Point, seed: int) -> tuple[SimulatedArray, Calibration, float]:
    array, outcome = calibrate_point(point, seed)
    return (
        array,
        outcome.applied,
        array.true_error(outcome.state, outcome.applied.beam.weights, currents=True),
    )


def _errors(seed: int) -> list[float]:
    array, calibration, one = _calibrated(_point(LINE, DISTANCE_WAVELENGTHS, 1), seed)
    surveys = [_calibrated(_point(LINE, DISTANCE_WAVELENGTHS, count), seed)[2] for count in COUNTS]
    return [one, _after_scans(array, calibration), *surveys]


def _after_scans(array: SimulatedArray, calibration: Calibration) -> float:
    """Scan the beam, project the field back onto the elements, and correct the weights; several times.

    The scan is given calibd's state tables and its code choice, so only the way to the path differs.
    """
    places = np.array([[x, 0, DISTANCE_WAVELENGTHS] for x in SCAN_X_WAVELENGTHS])
    forward = np.array([free_space_path(array.geometry, place) for place in places])
    design, asked, state = calibration.beam.weights, calibration.beam.weights, calibration.state
    for _ in range(SCANS):
        field = []
        for number, place in enumerate(places * speed_of_light / FREQUENCY_HZ, 2):
            array.move(Position(number=number, place_m=tuple(place)))
            field.append(array.read(States.repeat(state, 4)).mean())
        currents = np.linalg.lstsq(forward, field)[0]
        asked = asked + design - currents / common_gain(currents, design)
        beam = calibration.beam.model_copy(update={"weights": asked})
        state = beam_codes(calibration.array, beam, CalibrationSettings())
    return array.true_error(state, design, currents=True)


def _panel() -> tuple[float, float, float]:
    point, start = _point(PANEL, 2 * DISTANCE_WAVELENGTHS, 5), time.process_time()
    error = _calibrated(point, 0)[2]
    return time.process_time() - start, peak_memory_gb(), error
