"""From gains to channels and coupling, with perfect parts, so that only the path's error is left."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from calibd.array.geometry import ElementPattern
from calibd.array.layouts import geometry_at
from calibd.array.near_field import far_field_path, free_space_path
from calibd.calibration.diagnosis.survey_faults import survey_diagnoses
from calibd.calibration.survey.echoes import Echo
from calibd.calibration.survey.proposal import propose_angles
from calibd.calibration.survey.solution import solve_survey
from calibd.calibration.survey.stated import Survey
from calibd.calibration.survey.uncertainty import beyond_common_gain
from tests.calibration.survey.room import (
    FREQUENCY_HZ,
    WAVELENGTH_M,
    Board,
    Room,
    dipole_room,
    grid,
    line,
    proposed,
    ring,
    scanner,
    tapered,
)

LINE, GRID, RING = line(16), grid(5, 4), ring(14, 1.3)
HILLY = geometry_at(
    GRID.positions_wavelengths + np.random.default_rng(1).uniform(-1, 1, (20, 3)) * [0.08, 0.08, 0.25]
)


def turntable(geometry, source_m, **options):
    return Survey(propose_angles(geometry, source_m, **options), 0.015, 0.0005)


def errors(room, stated, solution, weights):
    """Return the true error of the currents, and the stated one."""
    waves, doubt = np.linalg.solve(solution.coupling, weights), solution.uncertainty
    modes = beyond_common_gain(doubt.current_modes(stated.geometry, solution.coupling, waves), weights)
    white = np.abs(solution.coupling) ** 2 @ (doubt.channel_variance * np.abs(waves) ** 2)
    claimed = np.sqrt(np.sum(np.abs(modes) ** 2) + white.sum()) / np.linalg.norm(weights)
    return room.error(waves * solution.path / stated.gains.values[0], weights), claimed


def one_position_error(room, stated, weights):
    home = stated.survey.positions[0]
    path = (far_field_path if home.is_far else free_space_path)(
        stated.geometry, home.place_wavelengths(FREQUENCY_HZ)
    )
    return room.error(weights * path / stated.gains.values[0], weights)


ROOMS = {
    "line": lambda: dipole_room(LINE),
    "grid": lambda: dipole_room(GRID),
    "ring": lambda: dipole_room(RING),
    "not planar": lambda: dipole_room(HILLY),
    "by hand": lambda: dipole_room(LINE, replace(proposed(LINE), placing_uncertainty_m=0.01)),
    "four fixed probes": lambda: dipole_room(LINE, proposed(LINE, count=4)),
    "turntable": lambda: dipole_room(LINE, turntable(LINE, (0, 0, 0.8))),
    "turntable, far source": lambda: dipole_room(LINE, turntable(LINE, (0, 0, 1), is_far=True)),
    "ring on a turntable": lambda: dipole_room(RING, turntable(RING, (1, 0, 0), axis="z"), exponent=0),
    "full-wave board": lambda: Room(Board(), proposed(Board().geometry)),
}


@pytest.mark.parametrize("name", ROOMS)
def test_a_survey_leaves_a_third_of_one_positions_error_says_so_and_raises_no_alarm(name):
    room = ROOMS[name]()
    stated = room.described()
    solution, weights = solve_survey(stated), tapered(stated.geometry)
    true, claimed = errors(room, stated, solution, weights)
    assert true < min(one_position_error(room, stated, weights) / 3, 0.045)
    assert 0.55 < claimed / true < 2
    assert [each.code for each in survey_diagnoses(solution, stated.geometry)] == ["unseen_pointing"]


def test_drift_between_the_further_positions_and_home_does_not_average_out():
    room = dipole_room(LINE, turntable(LINE, (0, 0, 0.8)))
    gains, is_further = room.gains(), np.arange(len(room.paths))[:, None] > 0
    drift = np.exp(is_further * 0.1 * (room.rng.normal(size=(16, 2)) @ [1, 1j]) / np.sqrt(2))
    stated = room.described(
        gains=replace(gains, values=gains.values * drift, drift_variance=is_further * 0.01)
    )
    true, claimed = errors(room, stated, solve_survey(stated), tapered(LINE))
    assert true < min(0.04, 1.5 * claimed)


def test_the_stated_error_is_right_on_average_with_a_strong_echo():
    pairs = []
    for seed in range(3):
        room = dipole_room(LINE, seed=seed, echo_db=-25)
        stated = room.described()
        solution = solve_survey(stated)
        pairs.append(errors(room, stated, solution, tapered(LINE)))
        assert solution.findings.echoes[0].level_db == pytest.approx(-25, abs=2)
        assert "strong_echo" in [each.code for each in survey_diagnoses(solution, LINE)]
    true, claimed = np.linalg.norm(pairs, axis=0) / np.sqrt(len(pairs))
    assert true < 0.025
    assert 1 / 1.5 < claimed / true < 1.5


def test_the_probe_is_found_where_it_was_and_the_coupling_as_strong_as_it_is():
    room = dipole_room(LINE, replace(proposed(LINE), placing_uncertainty_m=0.01), seed=2)
    findings = solve_survey(room.described()).findings
    true_x = np.array(room.places)[:, 0] * WAVELENGTH_M
    stated_x, found_x, doubt_x = (
        np.array([getattr(each, field)[0] for each in findings.positions])
        for field in ("stated_m", "found_m", "uncertainty_m")
    )
    assert np.all(np.abs(found_x - true_x) < 3.5 * doubt_x)
    assert np.linalg.norm(found_x - true_x) < np.linalg.norm(stated_x - true_x) / 2
    coupling = np.abs(room.antennas.coupling)
    assert findings.neighbour_coupling_db == pytest.approx(
        20 * np.log10(coupling[7, 8] / coupling[8, 8]), abs=3
    )
    assert findings.noise < findings.misfit < findings.left_out_error < 1.5 * findings.expected_left_out_error


def test_a_distant_probes_offset_is_a_pointing_error_that_stays_unseen():
    room = dipole_room(line(4), scanner((0, 0, 40), (-4, 0, 40), (4, 0, 40)))
    unseen_deg = solve_survey(room.described()).findings.pointing_error_deg
    assert unseen_deg == pytest.approx(np.degrees(0.15 / 40), rel=0.25)


def test_a_known_coupling_and_a_stated_pattern_serve_where_the_positions_say_nothing():
    room = dipole_room(
        LINE, replace(scanner((0, 0, 6), (0.001, 0, 6)), position_uncertainty_m=0.0), exponent=4
    )
    patterned = LINE.model_copy(update={"element": ElementPattern(cosine_exponent=4)})

    def error(**changes):
        stated = room.described(**changes)
        return errors(room, stated, solve_survey(stated), tapered(LINE, 30))[0]

    both = error(geometry=patterned, known_coupling=room.antennas.coupling)
    assert both < 0.9 * error(geometry=patterned) < 0.7 * error()


def test_the_derivatives_are_those_of_the_paths():
    model = dipole_room(GRID).described().model()
    for echo in (("scatterer", (3, 1, 6)), ("wall", (7, 0, 5)), ("fixture", (1.6, 0, 0))):
        model.add_echo(Echo(echo[0], np.array(echo[1], float)))
    rng, prior = np.random.default_rng(0), np.minimum(np.concatenate(list(model.priors.values())), 1)
    unknowns = 0.3 * prior * rng.normal(size=model.size)
    derivatives = model.log_derivatives(unknowns)
    for name in model.priors:
        step = np.zeros(model.size)
        step[model.block(name)] = 1e-6 * (prior * rng.normal(size=model.size))[model.block(name)]
        change = np.log(model.paths(unknowns + step) / model.paths(unknowns))
        # The patterns' derivatives leave out their small effect through the echoes.
        assert_allclose(
            np.tensordot(step, derivatives, 1), change, atol=0.1 * np.abs(change).max(), err_msg=name
        )
