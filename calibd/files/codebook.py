"""The codes of many beams, from one calibration and no new readings."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from calibd.array.directions import direction
from calibd.array.figures import aim_of
from calibd.array.pattern import steering_weights
from calibd.array.units import common_gain, to_db
from calibd.calibration.beams import with_beam
from calibd.calibration.results import Calibration
from calibd.calibration.settings import CalibrationSettings
from calibd.errors import InputError
from calibd.files.config import Setup
from calibd.records import Floats, Ints

MOST_BEAMS = 10_000

Direction = tuple[float, float]
"""`steer_deg` and `steer_azimuth_deg`."""


@dataclass(frozen=True)
class Codebook:
    """Arrays have a row for each beam; codes have a column for each element."""

    frequency_hz: float
    probe_path: str
    """The model that every beam rests on."""
    dead_elements: Ints
    steer_deg: Floats
    steer_azimuth_deg: Floats
    expected_error: Floats
    common_gain_db: Floats
    """Of the whole beam, relative to the calibrated one: the code choice is free in level and phase."""
    common_phase_deg: Floats
    attenuator_codes: Ints
    attenuation_db: Floats
    phase_codes: Ints


def steering_codebook(
    calibration: Calibration,
    directions: Sequence[Direction],
    setup: Setup | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Codebook:
    """The calibrated beam turned to each direction, or with a `setup`, its beam designed anew for each."""
    if not 1 <= len(directions) <= MOST_BEAMS:
        raise InputError(f"a codebook has 1 to {MOST_BEAMS} beams, not {len(directions)}")
    if behind := [steer_deg for steer_deg, _ in directions if not abs(steer_deg) <= _widest_deg(calibration)]:
        raise InputError(f"{behind[0]:g} degrees is behind the array; steering counts from broadside")
    beams = _turned(calibration, directions) if setup is None else _designed(calibration, directions, setup)
    rows: list[dict[str, Any]] = []
    for beam in beams:
        gain = _common_gain(beam) / _common_gain(calibration)
        rows.append(
            {
                "expected_error": beam.budget.expected,
                "common_gain_db": to_db(gain),
                "common_phase_deg": np.angle(gain, deg=True),
                "attenuator_codes": beam.state.attenuator_codes,
                "attenuation_db": beam.attenuation_db,
                "phase_codes": beam.state.phase_codes,
            }
        )
        progress(len(rows), len(directions))
    steer_deg, azimuth_deg = np.array(directions, float).T
    return Codebook(
        frequency_hz=calibration.band.frequency_hz,
        probe_path=calibration.band.path.model,
        dead_elements=np.array(calibration.dead_elements, int),
        steer_deg=steer_deg,
        steer_azimuth_deg=azimuth_deg,
        **{name: np.array([row[name] for row in rows]) for name in rows[0]},
    )


def _widest_deg(calibration: Calibration) -> float:
    return 180.0 if np.ptp(calibration.band.geometry.positions_wavelengths[:, 2]) else 90.0


def _turned(calibration: Calibration, directions: Sequence[Direction]) -> Iterator[Calibration]:
    # An element pattern pulls the peak away from where the phases point, so it is left out here.
    geometry, weights = (
        calibration.band.geometry.model_copy(update={"element": None}),
        calibration.band.weights,
    )
    taper = weights / steering_weights(geometry, aim_of(geometry, weights).target)
    for each in directions:
        yield with_beam(
            calibration, taper * steering_weights(geometry, direction(*each)), CalibrationSettings()
        )


def _designed(
    calibration: Calibration, directions: Sequence[Direction], setup: Setup
) -> Iterator[Calibration]:
    band = int(np.argmin(np.abs(np.subtract(setup.frequencies_hz, calibration.band.frequency_hz))))
    for steer_deg, azimuth_deg in directions:
        steered = setup.with_overrides(beam={"steer_deg": steer_deg, "steer_azimuth_deg": azimuth_deg})
        problem = steered.problem(with_path=False)
        yield with_beam(calibration, problem.bands[band].weights, setup.config.calibration, problem.redesign)


def _common_gain(calibration: Calibration) -> complex:
    return common_gain(calibration.waves(), calibration.band.target_waves(calibration.live))
