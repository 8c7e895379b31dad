"""The errors that are quoted for the geometry model, against the full-wave solution in config/."""

import pytest

from calibd.array.coupling import dipole_coupling
from calibd.array.layouts import LinearLayout, build_geometry
from calibd.array.near_field import free_space_path
from calibd.array.units import weight_error
from calibd.config.probe_path import COUPLED_ERROR, FREE_SPACE_ERROR
from calibd.formats.touchstone import read_network
from tests.calibration.trial import taper


def test_the_quoted_errors_are_those_of_a_tapered_beam(project):
    geometry, weights = build_geometry(LinearLayout(elements=32)), taper(32)
    network = read_network((project / "config/dipoles32.s33p").read_bytes(), "dipoles32.s33p")
    solved = network.transmission(33, list(range(1, 33)), 2.4e9)
    free = free_space_path(geometry, (0, 4, 0))

    def cost(assumed, true):
        return weight_error(weights * assumed / true, weights)

    assert cost(free, solved) == pytest.approx(FREE_SPACE_ERROR, rel=0.1)
    assert cost(free @ dipole_coupling(geometry), solved) == pytest.approx(COUPLED_ERROR, rel=0.1)
    assert cost(free, free_space_path(geometry, (0.05, 4, 0))) == pytest.approx(0.17, rel=0.05)
