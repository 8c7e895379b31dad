"""What any design warns of or refuses, and weights that are given."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from calibd.array.layouts import geometry_at
from calibd.errors import InputError
from calibd.synthesis.given import FileBeam
from calibd.synthesis.methods import synthesize
from calibd.synthesis.tapers import TaylorBeam, WindowBeam
from tests.patterns.shapes import grid, line, ring, uneven_line


@pytest.mark.parametrize(
    ("geometry", "beam", "warning"),
    [
        (uneven_line(12), TaylorBeam(), "evenly spaced"),
        (line(8, 0.9), WindowBeam(steer_deg=30), "Grating lobes at -37.7 degrees"),
        (geometry_at([0, 0.5, 1, 0.5]), WindowBeam(), "Coincident elements: 2 and 4"),
        (
            line(8),
            TaylorBeam(mask=[{"from_deg": 30, "to_deg": 90, "upper_db": -60}]),
            "misses the mask from 30",
        ),
        (ring(1200, 400), WindowBeam(), "was not checked"),
    ],
)
def test_names_what_is_wrong_with_a_design(geometry, beam, warning):
    assert warning in " ".join(synthesize(geometry, beam).warnings)


def test_given_weights_keep_their_own_direction_and_can_be_steered():
    taper = synthesize(line(16), TaylorBeam(steer_deg=-20))
    kept = synthesize(line(16), FileBeam(file="w.csv"), given_weights=3 * taper.weights)
    assert_allclose(kept.weights, taper.weights)
    assert kept.figures.sidelobe_db == pytest.approx(taper.figures.sidelobe_db, abs=1e-3)
    steered = synthesize(line(16), FileBeam(file="w.csv", steer_deg=-20), given_weights=np.abs(taper.weights))
    assert_allclose(steered.weights, taper.weights)


@pytest.mark.parametrize(
    ("geometry", "beam", "weights", "cause"),
    [
        (line(4), FileBeam(file="w.csv"), np.ones(3), "3 weights, but the array has 4"),
        (line(4), FileBeam(file="w.csv"), np.zeros(4), "not all zero"),
        (line(2), WindowBeam(method="hann"), None, "zero at the edges"),
        (line(4), WindowBeam(steer_deg=120), None, "behind the array"),
        (line(4, element={"cosine_exponent": 1}), WindowBeam(steer_deg=90), None, "do not radiate"),
        (line(4), WindowBeam(nulls=[{"at_deg": 2, "width_deg": 5}]), None, "covers the direction"),
        (line(4), WindowBeam(nulls=[{"at_deg": 140}]), None, "behind the array"),
        (
            grid(4, 4),
            WindowBeam(mask=[{"from_deg": -90, "to_deg": -30, "upper_db": -9}]),
            None,
            "azimuths_deg",
        ),
    ],
)
def test_refuses_what_cannot_be_meant(geometry, beam, weights, cause):
    with pytest.raises(InputError, match=cause):
        synthesize(geometry, beam, given_weights=weights)


def test_a_design_is_not_used_on_other_positions():
    design = synthesize(line(4), WindowBeam())
    design.require_positions(line(4))
    with pytest.raises(InputError, match=r"moves element 1 by 0\.15"):
        design.require_positions(line(4, 0.6))


def test_the_summary_is_plain_json_even_with_no_sidelobes():
    summary = json.loads(json.dumps(synthesize(line(1), WindowBeam()).summary(), allow_nan=False))
    assert (summary["weights"], summary["sidelobe_db"]) == ([[1, 0]], None)
