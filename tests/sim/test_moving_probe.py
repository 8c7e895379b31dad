import numpy as np
import pytest
from scipy.constants import speed_of_light

from calibd.array.controls import States
from calibd.array.geometry import ElementPattern
from calibd.array.near_field import far_field_path, near_field_path
from calibd.array.positions import Position
from calibd.array.units import to_db, weight_error
from calibd.errors import InputError
from calibd.patterns.directions import direction
from calibd_sim import SimulatedArray, SimulatorSettings

WAVELENGTH_M = speed_of_light / 2.4e9
IN_FRONT = {"probe_wavelengths": (0, 0, 4)}


def place(x, z=4):
    return Position(number=2, place_m=(x * WAVELENGTH_M, 0, z * WAVELENGTH_M))


def path_at(position, **settings):
    array = SimulatedArray.linear(8, **IN_FRONT | settings)
    array.move(position)
    return array.true_path()[0]


def test_the_field_has_the_stated_pattern_and_follows_the_probe():
    line = SimulatedArray.linear(8)
    geometry = line.geometry.model_copy(update={"element": ElementPattern(cosine_exponent=1.5)})
    settings = SimulatorSettings(**IN_FRONT, probe_offset_wavelengths=(0, 0, 0.25), noise="none")
    array = SimulatedArray(geometry, line.controls, settings=settings)
    array.move(place(2))
    path = near_field_path(geometry, (2, 0, 4.25))
    states = States(np.zeros((1, 8), int), np.zeros((1, 8), int))
    assert array.read(states)[0, 0] == pytest.approx(array.true_waves(states)[0, 0] @ path)


def test_a_turntable_turns_a_far_source_by_its_angle_and_its_zero():
    turned = Position(number=2, place_m=(0, 0, 1), is_far=True, angle_deg=20)
    wanted = far_field_path(SimulatedArray.linear(8).geometry, direction(21.5))
    assert path_at(turned, turntable_zero_deg=1.5) == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("fault", "least", "most"),
    [
        ({"mount_error_wavelengths": 0.1}, 0.01, 0.5),
        ({"placing_error_wavelengths": 0.1}, 0.01, 0.5),
        ({"element_position_error_wavelengths": 0.01}, 0.03, 0.12),
        ({"element_pattern_error": 0.1}, 0.02, 0.1),
        ({"probe_beamwidth_deg": 60}, 0.1, 0.5),
        ({"echo_db": -20}, 0.02, 0.3),
        ({"coupling_error": 0.1}, 0.01, 0.1),
    ],
)
def test_each_hidden_fault_changes_the_path_by_about_its_size(fault, least, most):
    paths = [path_at(place(2), coupling="dipole", **each) for each in (fault, {})]
    assert least < weight_error(*paths) < most


def test_the_echo_has_its_level_at_home_and_the_probe_its_beamwidth():
    direct = path_at(place(0))
    echo = path_at(place(0), echo_db=-25) - direct
    assert to_db(np.linalg.norm(echo) / np.linalg.norm(direct)) == pytest.approx(-25)
    at_45_degrees = place(1.75 + 4)
    seen = path_at(at_45_degrees, probe_beamwidth_deg=90)[-1] / path_at(at_45_degrees)[-1]
    assert seen == pytest.approx(np.sqrt(0.5))


def test_a_cable_gives_each_position_one_factor():
    first, second = (path_at(place(x), cable_flex_deg=30) / path_at(place(x)) for x in (1, 2))
    assert first == pytest.approx(np.full(8, first[0]))
    assert abs(first[0] - second[0]) > 0.01


def test_miswired_channels_feed_other_antennas():
    array = SimulatedArray.linear(4, swapped_elements=[(1, 2)], mirrored_numbering=True, **IN_FRONT)
    array.move(place(1))
    field = near_field_path(array.geometry, (1, 0, 4))
    assert array.true_path()[0] == pytest.approx(field[[2, 3, 1, 0]])
    assert field @ array.true_coupling()[0] == pytest.approx(array.true_path()[0])
    with pytest.raises(InputError, match="no element 5"):
        SimulatedArray.linear(4, swapped_elements=[(1, 5)])


def test_a_fixed_probe_can_stand_at_a_turntables_true_home():
    faults = {"placing_error_wavelengths": 0.05, "turning_error_deg": 1, "cable_flex_deg": 30, "echo_db": -20}
    fixed = SimulatedArray.linear(8, turntable_deg=10, **IN_FRONT, **faults)
    home = Position(number=1, place_m=(0, 0, round(4 * WAVELENGTH_M, 9)), angle_deg=10)
    surveyed = SimulatedArray(fixed.geometry, fixed.controls, settings=SimulatorSettings(**faults), home=home)
    surveyed.move(home.model_copy(update={"angle_deg": 30}))
    assert weight_error(surveyed.true_path()[0], fixed.true_path()[0]) > 0.5
    surveyed.move(home)
    assert surveyed.true_path() == pytest.approx(fixed.true_path())


def test_a_touchstone_file_knows_one_position(project):
    array = SimulatedArray.linear(32, touchstone=str(project / "config/dipoles32.s33p"))
    with pytest.raises(InputError, match="cannot move"):
        array.move(place(1))
