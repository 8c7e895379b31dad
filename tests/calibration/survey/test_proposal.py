import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from calibd.calibration.survey.proposal import propose_angles, propose_positions
from calibd.errors import InputError
from tests.calibration.survey.room import FREQUENCY_HZ, grid, line, ring

LAYOUTS = st.sampled_from([line(8), line(64), grid(4, 4), grid(1, 6), ring(8, 1.0)])


def ranges(low, high, least):
    return st.tuples(st.floats(low, high), st.floats(least, high - low)).map(lambda r: (r[0], r[0] + r[1]))


def places(*arguments, **options):
    return np.array([each.place_m for each in propose_positions(*arguments, **options)])


def test_home_faces_the_centre_and_the_rest_lie_to_both_sides():
    along_line, over_grid = (places(each, FREQUENCY_HZ, 0.5) for each in (line(16), grid(4, 4)))
    assert along_line[0].tolist() == over_grid[0].tolist() == [0, 0, 0.5]
    assert not along_line[:, 1].any()
    for sideways in (along_line[:, 0], over_grid[:, 0], over_grid[:, 1]):
        assert sideways.min() < -0.3 < 0.3 < sideways.max()


@settings(derandomize=True, max_examples=60, deadline=None)
@given(LAYOUTS, ranges(-1, 1, 0), ranges(-1, 1, 0), ranges(0.1, 1, 0.05), st.integers(2, 9))
def test_positions_keep_to_the_travel(geometry, x, y, z, count):
    found = places(geometry, FREQUENCY_HZ, 0.5, (x, y, z), count)
    low, high = np.transpose([x, y, z])
    assert found.shape == (count, 3)
    assert np.all((low <= found) & (found <= high))


def test_a_one_sided_travel_and_a_rail_towards_the_array_give_distinct_positions():
    for travel in (((0, 0.3), (0, 0), None), ((0, 0), (0, 0), (0.2, 0.9))):
        assert len(np.unique(places(line(16), FREQUENCY_HZ, 0.5, travel), axis=0)) == 5


@settings(derandomize=True, max_examples=60, deadline=None)
@given(LAYOUTS, st.sampled_from("yz"), ranges(-180, 180, 5), ranges(-40, 40, 0))
def test_angles_keep_to_the_travel_and_differ(geometry, axis, turn, tilt):
    found = propose_angles(geometry, (0, 0, 1), axis=axis, travel_deg=turn, elevation_travel_deg=tilt)
    assert all(turn[0] <= p.angle_deg <= turn[1] and tilt[0] <= p.elevation_deg <= tilt[1] for p in found)
    assert len({(p.angle_deg, p.elevation_deg) for p in found}) == 9
    assert [p.number for p in found] == list(range(1, 10))


def test_a_ring_is_turned_all_the_way_round():
    found = propose_angles(ring(8, 1.0), (1, 0, 0), axis="z", travel_deg=(0, 360))
    assert [each.angle_deg for each in found] == pytest.approx(np.arange(9) * 40)


@pytest.mark.parametrize(
    ("travel", "cause"), [(((0, 0), (0, 0), (0.5, 0.5)), "no room"), ((None, None, (-1, 0)), "in front")]
)
def test_a_useless_travel_is_refused(travel, cause):
    with pytest.raises(InputError, match=cause):
        propose_positions(line(8), FREQUENCY_HZ, 0.5, travel)
