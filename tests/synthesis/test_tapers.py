import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import windows

from calibd.array.layouts import geometry_at
from calibd.errors import InputError
from calibd.synthesis.given import FileBeam
from calibd.synthesis.methods import synthesize
from calibd.synthesis.tapers import ChebyshevBeam, KaiserBeam, TaylorBeam, WindowBeam
from tests.patterns.shapes import grid, line, ring, uneven_line


@pytest.mark.parametrize(
    ("beam", "level_db"),
    [
        (WindowBeam(), -13.26),
        (WindowBeam(method="cosine"), -23.0),
        (WindowBeam(method="triangular"), -26.5),
        (WindowBeam(method="hann"), -31.5),
        (WindowBeam(method="hamming"), -42.7),
        (WindowBeam(method="blackman"), -58.1),
        (WindowBeam(method="blackman_harris"), -92.0),
        (KaiserBeam(beta=0), -13.26),
        (TaylorBeam(sidelobe_db=-35, nbar=12, steer_deg=25), -35.0),
    ],
)
def test_windows_have_their_known_levels(beam, level_db):
    design = synthesize(line(256), beam)
    assert design.figures.sidelobe_db == pytest.approx(level_db, abs=0.1)
    assert design.figures.peak_deg == pytest.approx(beam.steer_deg, abs=1e-6)
    assert design.warnings == ()


@pytest.mark.parametrize(("elements", "level_db"), [(5, -20), (16, -30), (33, -80)])
def test_chebyshev_has_the_closed_form_level_and_width(elements, level_db):
    figures = synthesize(line(elements), ChebyshevBeam(sidelobe_db=level_db)).figures
    stretch = np.cosh(np.arccosh(10 ** (-level_db / 20)) / (elements - 1))
    null_sine = 2 / np.pi * np.arccos(np.cos(np.pi / 2 / (elements - 1)) / stretch)
    assert figures.sidelobe_db == pytest.approx(level_db, abs=1e-3)
    assert figures.first_null_width_deg == pytest.approx(2 * np.degrees(np.arcsin(null_sine)), abs=1e-3)


def test_a_grid_is_tapered_along_both_sides():
    figures = synthesize(grid(10, 7), ChebyshevBeam(steer_deg=20, steer_azimuth_deg=130)).figures
    assert (figures.sidelobe_db, figures.peak_deg, figures.peak_azimuth_deg) == pytest.approx(
        (-30, 20, 130), abs=0.01
    )


def test_a_taper_follows_the_positions_not_their_order():
    order = [3, 0, 4, 1, 2]
    shuffled = geometry_at(line(5).positions_wavelengths[order])
    assert_allclose(
        synthesize(shuffled, TaylorBeam()).weights, synthesize(line(5), TaylorBeam()).weights[order]
    )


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


@pytest.mark.filterwarnings("ignore:This window is not suitable")
@pytest.mark.parametrize("count", [2, 3, 8, 33, 257])
def test_windows_are_scipys(count):
    names = {"cosine": "cosine", "triangular": "triang", "hann": "hann", "hamming": "hamming"}
    names |= {"blackman": "blackman", "blackman_harris": "blackmanharris", "uniform": "boxcar"}
    pairs = [(WindowBeam(method=ours), getattr(windows, theirs)(count)) for ours, theirs in names.items()]
    pairs += [
        (TaylorBeam(sidelobe_db=-35, nbar=nbar), windows.taylor(count, nbar, 35)) for nbar in (1, 4, 60)
    ]
    pairs += [(ChebyshevBeam(sidelobe_db=-db), windows.chebwin(count, db)) for db in (10, 30, 150)]
    for beam, expected in [*pairs, (KaiserBeam(beta=5), windows.kaiser(count, 5))]:
        assert_allclose(beam.window(count), expected, atol=1e-9)
