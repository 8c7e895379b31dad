"""Each planted fault of the set-up is named."""

from dataclasses import replace

import numpy as np
import pytest

from calibd.array.layouts import geometry_at
from calibd.calibration.diagnosis.survey_faults import survey_diagnoses
from calibd.calibration.survey.proposal import propose_angles
from calibd.calibration.survey.solution import solve_survey
from tests.calibration.survey.room import Room, dipole_room, grid, line, proposed, scanner

LINE = line(16)


@pytest.fixture
def stated():
    return dipole_room(LINE).described()


def alarm(stated):
    """Return the only warning or error."""
    found = survey_diagnoses(solve_survey(stated), stated.geometry)
    (only,) = [each for each in found if each.severity != "note"]
    return only


def with_gains(stated, values, **changes):
    return replace(stated, gains=replace(stated.gains, values=values, **changes))


def with_shifted(stated, indices, shift_m):
    positions = list(stated.survey.positions)
    for index in indices:
        place_m = tuple(np.add(positions[index].place_m, shift_m))
        positions[index] = positions[index].model_copy(update={"place_m": place_m})
    return replace(stated, survey=replace(stated.survey, positions=tuple(positions)))


@pytest.mark.parametrize(
    ("cycle", "words"),
    [
        ([7, 12], "elements 7 and 12"),
        ([3, 4], "elements 3 and 4"),
        ([1, 5, 9], "1 feeds 5, 5 feeds 9, 9 feeds 1"),
    ],
)
def test_swapped_elements(stated, cycle, words):
    wiring = np.arange(16)
    wiring[np.subtract(cycle, 1)] = np.roll(cycle, -1) - 1
    found = alarm(with_gains(stated, stated.gains.values[:, wiring]))
    assert (found.code, found.severity, found.elements) == ("swapped_elements", "error", cycle)
    assert words in found.message


def test_mirrored_numbering(stated):
    found = alarm(with_gains(stated, stated.gains.values[:, ::-1]))
    assert (found.code, found.severity) == ("mirrored_numbering", "error")


def test_a_grid_numbered_by_columns():
    stated = dipole_room(grid(4, 3)).described()
    found = alarm(with_gains(stated, stated.gains.values[:, np.arange(12).reshape(3, 4).T.ravel()]))
    assert "along y first" in found.message


def test_a_wrong_direction_with_a_power_meter(stated):
    found = alarm(with_gains(stated, stated.gains.values.conj(), power_only=True))
    assert (found.code, found.severity) == ("wrong_direction", "error")


def test_a_wrong_spacing(stated):
    found = alarm(replace(stated, geometry=geometry_at(LINE.positions_wavelengths / 1.1)))
    assert (found.code, found.severity) == ("wrong_spacing", "error")
    assert float(found.message.split("is ")[1].split("% wider")[0]) == pytest.approx(10, abs=1)


def test_a_misplaced_position_is_named_and_still_used(stated):
    stated = with_shifted(stated, [2], (0.06, 0, 0))
    found = alarm(stated)
    assert (found.code, found.severity) == ("misplaced_position", "warning")
    assert "position 3 " in found.message
    assert float(found.message.split("about ")[1].split(" mm")[0]) == pytest.approx(60, abs=8)


def test_a_wrong_distance_is_not_blamed_on_the_spacing(stated):
    found = alarm(with_shifted(stated, range(5), (0, 0, 0.15)))
    assert found.severity == "warning"
    assert "off together" in found.message


def test_a_position_that_fits_nowhere_is_left_out(stated):
    values = stated.gains.values.copy()
    values[3] *= np.exp(0.6j * np.random.default_rng(0).normal(size=16))
    stated = with_gains(stated, values)
    assert "position 4 fit no place" in alarm(stated).message
    assert [each.used for each in solve_survey(stated).findings.positions] == [True, True, True, False, True]


def test_play_in_the_positioner():
    stated = dipole_room(LINE, replace(proposed(LINE), placing_uncertainty_m=0.01)).described()
    assert "scatter" in alarm(replace(stated, survey=proposed(LINE))).message


def test_positions_too_close_together():
    stated = dipole_room(LINE, scanner((0, 0, 4), (0.02, 0, 4), (-0.02, 0, 4))).described()
    assert alarm(stated).code == "weak_survey"


def test_gains_that_nothing_explains(stated):
    turns = np.exp(0.4j * np.random.default_rng(0).normal(size=(5, 16)))
    found = survey_diagnoses(solve_survey(with_gains(stated, stated.gains.values * turns)), LINE)
    assert ("survey_misfit", "error") in [(each.code, each.severity) for each in found]


def test_where_a_mirror_and_a_wrong_direction_look_alike_both_are_named():
    survey = replace(proposed(LINE), positions=propose_angles(LINE, (0, 0, 1), is_far=True, count=5))
    room = dipole_room(LINE, survey)
    room.antennas.coupling = np.eye(16)  # coupling would tell them apart
    stated = Room(room.antennas, survey).described()
    message = alarm(with_gains(stated, stated.gains.values.conj(), power_only=True)).message
    assert "numbered the other way" in message
    assert "shifters turn the other way" in message
