"""The codes of many beams, from one calibration and no new readings."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from calibd.array.units import to_db
from calibd.calibration.codes.beams import set_beam
from calibd.calibration.diagnosis.beam_reach import beam_diagnoses
from calibd.calibration.problem import DesiredBeam
from calibd.calibration.results import Calibration
from calibd.calibration.settings import CalibrationSettings
from calibd.config.setup import Setup
from calibd.errors import InputError
from calibd.formats.code_exports import Codebook
from calibd.patterns.aim import Template
from calibd.patterns.directions import direction
from calibd.patterns.far_field import steering_weights
from calibd.patterns.figures import aim_of
from calibd.synthesis.design import Design

MOST_BEAMS = 10_000
_NOTABLE_RISE_DB = 3.0
_DESIGN_ANEW = "With --config the beam is designed anew for each direction."

Warn = Callable[[str], None]
Direction = tuple[float, float]
"""`steer_deg` and `steer_azimuth_deg`."""


def steering_codebook(
    calibration: Calibration,
    directions: Sequence[Direction],
    setup: Setup | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    warn: Warn = lambda text: None,
) -> Codebook:
    """The calibrated beam turned to each direction, or with a `setup`, its beam designed anew for each."""
    if not 1 <= len(directions) <= MOST_BEAMS:
        raise InputError(f"a codebook has 1 to {MOST_BEAMS} beams, not {len(directions)}")
    if behind := [steer_deg for steer_deg, _ in directions if not abs(steer_deg) <= _widest_deg(calibration)]:
        raise InputError(f"{behind[0]:g} degrees is behind the array; steering counts from broadside")
    beams = (
        _turned(calibration, directions, warn)
        if setup is None
        else _designed(calibration, directions, setup, warn)
    )
    rows: list[dict[str, Any]] = []
    for beam in beams:
        gain = beam.beam_gain / calibration.beam_gain
        rows.append(
            {
                "expected_error": beam.budget.expected,
                "total_error": beam.budget.total,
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
        frequency_hz=calibration.array.frequency_hz,
        probe_path=calibration.array.path.model,
        dead_elements=np.array(calibration.dead_elements, int),
        steer_deg=steer_deg,
        steer_azimuth_deg=azimuth_deg,
        **{name: np.array([row[name] for row in rows]) for name in rows[0]},
    )


def _widest_deg(calibration: Calibration) -> float:
    return 180.0 if np.ptp(calibration.array.geometry.positions_wavelengths[:, 2]) else 90.0


def _turned(calibration: Calibration, directions: Sequence[Direction], warn: Warn) -> Iterator[Calibration]:
    design = calibration.beam
    # An element pattern pulls the peak away from where the phases point, so it is left out here.
    geometry = calibration.array.geometry.model_copy(update={"element": None})
    aim = design.aim or Template.of(aim_of(geometry, design.weights))
    taper = design.weights / steering_weights(geometry, aim.target)
    if aim.mask or aim.nulls:
        warn(f"The mask and the nulls turn with the beam, and are not checked. {_DESIGN_ANEW}")
    for each in directions:
        cut = None if aim.cut == "azimuth" and each[0] != 90 else aim.cut
        turned = Template(steer_deg=each[0], steer_azimuth_deg=each[1], cut=cut)
        weights = taper * steering_weights(geometry, direction(*each))
        beam = set_beam(calibration.array, DesiredBeam(weights=weights, aim=turned), CalibrationSettings())
        if not aim.is_shaped:
            for caution in _cautions(calibration, beam):
                warn(f"{_name(each)}: {caution}")
        yield beam


def _cautions(calibrated: Calibration, turned: Calibration) -> Iterator[str]:
    warnings = Design(turned.array.geometry, turned.beam.weights, turned.beam.aim or Template()).warnings
    yield from warnings
    before_db, after_db = calibrated.budget.design_sidelobe_db, turned.budget.design_sidelobe_db
    if not warnings and before_db and after_db and after_db > before_db + _NOTABLE_RISE_DB:
        yield f"Turning raises the sidelobes from {before_db:.1f} to {after_db:.1f} dB. {_DESIGN_ANEW}"


def _designed(
    calibration: Calibration, directions: Sequence[Direction], setup: Setup, warn: Warn
) -> Iterator[Calibration]:
    index = int(np.argmin(np.abs(np.subtract(setup.frequencies_hz, calibration.array.frequency_hz))))
    for each in directions:
        steered = setup.with_overrides(beam={"steer_deg": each[0], "steer_azimuth_deg": each[1]})
        cautions: list[str] = []
        problem = steered.problem(with_path=False, warn=cautions.append)
        beam = set_beam(calibration.array, problem.beams[index], setup.config.calibration, problem.redesign)
        for caution in [*cautions, *(finding.message for finding in beam_diagnoses(beam))]:
            warn(f"{_name(each)}: {caution}")
        yield beam


def _name(beam: Direction) -> str:
    return f"At {beam[0]:g} degrees" + (f", azimuth {beam[1]:g}" if beam[1] else "")
