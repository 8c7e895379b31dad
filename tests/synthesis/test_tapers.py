import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import windows

from calibd.array.layouts import geometry_at
from calibd.synthesis.methods import synthesize
from calibd.synthesis.tapers import ChebyshevBeam, KaiserBeam, TaylorBeam, WindowBeam
from tests.patterns.shapes import grid, line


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
