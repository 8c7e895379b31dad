"""From a survey's table to its positions, and the paths that need only one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.config.benches import refusal, setup_of

COSINE = {"layout": "linear", "elements": 8, "element": {"cosine_exponent": 1}}


def positions(**keys):
    return setup_of(probe_path={"model": "survey"} | keys).survey.positions


def test_positions_come_back_in_the_unit_that_they_were_stated_in():
    home, further = positions(positions_in=[[0, 0, 20], [-12.5, 0, 20]])
    assert (home.place_m, str(further)) == ((0, 0, 0.508), "position 2 (x = -12.5, y = 0, z = 20 in)")


def test_proposed_positions_keep_the_distance_and_the_travel():
    places = np.array([each.place_m for each in positions(distance_cm=50, travel_x_mm=[-200, 300], count=4)])
    assert len(np.unique(places[:, 0])) == 4
    assert -0.2 <= places[:, 0].min() < places[:, 0].max() <= 0.3
    assert_allclose(places[:, 2], 0.5)


def test_a_turntable_takes_its_source_round_the_array():
    _, near = positions(angles_deg=[0, 30], distance_m=2)
    assert_allclose(near.place_wavelengths(299_792_458), [1, 0, 3**0.5], atol=1e-9)
    proposed = positions(turntable="y", travel_deg=[-40, 40])
    assert [each.is_far and abs(each.angle_deg) <= 40 for each in proposed] == [True] * 9


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({}, "give either positions_mm, or distance_mm"),
        ({"positions_mm": [[0, 0, 500]]}, "probe_path.positions_mm: must have at least 2"),
        (
            {"positions_mm": [[0, 0, 500], [600, 0, 500]], "travel_x_mm": [-500, 500]},
            "position 2 (x = 600, y = 0, z = 500 mm) is outside the travel along x",
        ),
        ({"angles_deg": [0, 70], "travel_deg": [-60, 60]}, "position 2 (70 degrees) is outside the travel"),
        ({"positions_mm": [[0, 0, 500], [30, 0, 5]]}, "puts the probe on element 5"),
        ({"angles_deg": [0, 30], "positions_mm": [[0, 0, 500], [9, 0, 500]]}, "a turntable has angles"),
        ({"distance_mm": 500, "travel_x_mm": [100, -100]}, "the least value first"),
    ],
)
def test_a_survey_that_cannot_be_made_is_refused(keys, complaint):
    assert complaint in refusal(positions, **keys)


def test_a_far_source_lights_the_array_as_a_beam_steered_to_it_would_radiate():
    beam, path = {"method": "uniform", "steer_deg": 25}, {"model": "far_field", "angle_deg": 25}
    problem = setup_of(beam=beam, probe_path=path).problem()
    assert abs(problem.points[0].path.values @ problem.beams[0].weights) == pytest.approx(8)


def test_the_geometry_path_has_the_element_pattern():
    path = {"model": "geometry", "position_wavelengths": [0, 0, 1.75]}
    plain, shaped = (
        setup_of(probe_path=path, **keys).probe_paths()[0].path for keys in ({}, {"array": COSINE})
    )
    assert shaped.values[0] / plain.values[0] == pytest.approx(np.cos(np.pi / 4))


def test_a_probe_that_the_elements_cannot_see_is_warned_of():
    warnings = []
    problem = setup_of(array=COSINE).problem(warn=warnings.append)
    assert problem.points[0].path.model_error == 1
    assert "elements 1-8 cannot see the probe" in warnings[0]
