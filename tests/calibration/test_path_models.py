"""The errors that are estimated for the geometry model, against the full-wave solution in config/."""

import pytest

from calibd.array.coupling import dipole_coupling
from calibd.array.layouts import LinearLayout, build_geometry
from calibd.array.near_field import free_space_path
from calibd.array.path_error import single_position_error
from calibd.array.units import weight_error
from calibd.formats.touchstone import read_network
from tests.calibration.trial import taper


def test_the_estimated_errors_cover_those_of_a_full_wave_solution(project):
    geometry, weights = build_geometry(LinearLayout(elements=32)), taper(32)
    network = read_network((project / "config/dipoles32.s33p").read_bytes(), "dipoles32.s33p")
    solved = network.transmission(33, list(range(1, 33)), 2.4e9)
    free = free_space_path(geometry, (0, 4, 0))

    def cost(assumed, true):
        return weight_error(weights * assumed / true, weights)

    for is_coupled, assumed in (False, free), (True, free @ dipole_coupling(geometry)):
        estimate = single_position_error(geometry, (0, 4, 0), coupling_stated=is_coupled, weights=weights)
        assert cost(assumed, solved) < estimate < 0.5  # it allows for patterns, which these dipoles lack
    assert cost(free, free_space_path(geometry, (0.05, 4, 0))) == pytest.approx(0.17, rel=0.05)
