"""The codes of many beams, from one calibration and no new readings."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from calibd.array.units import to_db
from calibd.calibration.codes.beams import across_band, beam_codes, set_beam
from calibd.calibration.codes.budget import assess
from calibd.calibration.codes.states import NearestStates
from calibd.calibration.diagnosis.beam_reach import beam_diagnoses
from calibd.calibration.model import LearnedArray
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
from calibd.records import Complexes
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
    band: Sequence[Calibration] = (),
) -> Codebook:
    """The calibrated beam turned to each direction, or with a `setup`, its beam designed anew for each.

    `band` has the calibrations of all the frequencies, for a setup that asks for codes across the band.
    """
    if not 1 <= len(directions) <= MOST_BEAMS:
        raise InputError(f"a codebook has 1 to {MOST_BEAMS} beams, not {len(directions)}")
    if behind := [steer_deg for steer_deg, _ in directions if not abs(steer_deg) <= _widest_deg(calibration)]:
        raise InputError(f"{behind[0]:g} degrees is behind the array; steering counts from broadside")
    beams = (
        _turned(calibration, directions, warn)
        if setup is None
        else _designed(calibration, band, directions, setup, warn)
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
                "expected_nulls_db": beam.budget.expected_nulls_db,
                "nulls_with_path_db": beam.budget.nulls_with_path_db,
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
    array, settings = calibration.array, CalibrationSettings()
    finder = NearestStates(array.model)
    for each in directions:
        cut = None if aim.cut == "azimuth" and each[0] != 90 else aim.cut
        turned = Template(steer_deg=each[0], steer_azimuth_deg=each[1], cut=cut)
        weights = taper * steering_weights(geometry, direction(*each))
        desired = DesiredBeam(weights=weights, aim=turned)
        if design.has_bounds:
            turns = steering_weights(geometry, direction(*each)) / steering_weights(geometry, aim.target)
            state = beam_codes(_seen_turned(array, turns), design, settings, finder=finder)
        else:
            state = beam_codes(array, desired, settings, finder=finder)
        beam = assess(array, desired, state)
        if not aim.is_shaped:
            for caution in _cautions(calibration, beam):
                warn(f"{_name(each)}: {caution}")
        yield beam


def _seen_turned(array: LearnedArray, turns: Complexes) -> LearnedArray:
    """The array on which a beam has the codes that it needs on this one once it is multiplied by `turns`."""
    coupling = np.eye(len(turns)) if array.coupling is None else array.coupling
    return array.model_copy(update={"coupling": coupling / turns[:, None]})


def _cautions(calibrated: Calibration, turned: Calibration) -> Iterator[str]:
    warnings = Design(turned.array.geometry, turned.beam.weights, turned.beam.aim or Template()).warnings
    yield from warnings
    before_db, after_db = calibrated.budget.design_sidelobe_db, turned.budget.design_sidelobe_db
    if not warnings and before_db and after_db and after_db > before_db + _NOTABLE_RISE_DB:
        yield f"Turning raises the sidelobes from {before_db:.1f} to {after_db:.1f} dB. {_DESIGN_ANEW}"


def _designed(
    calibration: Calibration,
    band: Sequence[Calibration],
    directions: Sequence[Direction],
    setup: Setup,
    warn: Warn,
) -> Iterator[Calibration]:
    settings = setup.config.calibration
    others = [each.array for each in band if each is not calibration and settings.across_band]
    arrays = [calibration.array, *others]
    indices = [int(np.argmin(np.abs(np.subtract(setup.frequencies_hz, a.frequency_hz)))) for a in arrays]
    finders = [NearestStates(array.model) for array in arrays]
    for each in directions:
        steered = setup.with_overrides(beam={"steer_deg": each[0], "steer_azimuth_deg": each[1]})
        cautions: list[str] = []
        problem = steered.problem(with_path=False, warn=cautions.append)
        own = [
            set_beam(array, problem.beams[index], settings, problem.redesign, finder)
            for array, index, finder in zip(arrays, indices, finders, strict=True)
        ]
        beam = across_band(own, settings)[0]
        for caution in [*cautions, *(finding.message for finding in beam_diagnoses(beam))]:
            warn(f"{_name(each)}: {caution}")
        yield beam


def _name(beam: Direction) -> str:
    return f"At {beam[0]:g} degrees" + (f", azimuth {beam[1]:g}" if beam[1] else "")
