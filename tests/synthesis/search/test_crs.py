import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibd.array.layouts import geometry_at
from calibd.errors import InputError
from calibd.patterns.aim import Aim
from calibd.patterns.directions import direction
from calibd.patterns.far_field import field
from calibd.patterns.sky import sky_of
from calibd.synthesis.methods import synthesize
from calibd.synthesis.search.crs import CrsBeam
from calibd.synthesis.search.crs_unknowns import Unknowns
from tests.patterns.shapes import grid, line
from tests.synthesis.search.cases import between, design_of, lobe_figures, pattern_db

KINDS = ["amplitudes", "phases", "positions"]


@pytest.mark.parametrize(
    ("name", "beam_deg", "top_deg"), [("merad-12", (-20, 20), (-10, 10)), ("merad-8", (0, 60), (10, 50))]
)
def test_meets_the_masks_of_the_paper_within_its_spacings(name, beam_deg, top_deg):
    design = design_of(name)
    levels_db = pattern_db(design)
    assert levels_db[~between(*beam_deg)].max() <= -20
    assert levels_db[between(*top_deg)].min() >= -5
    gaps = np.diff(design.geometry.positions_wavelengths[:, 0])
    assert 0.25 - 1e-9 <= gaps.min() < gaps.max() <= 1.5 + 1e-9
    with pytest.raises(InputError, match="moves element"):
        design.require_positions(line(design.geometry.size))


def test_the_second_mask_is_missed_at_equal_spacing():
    design = design_of("merad-8", vary=KINDS[:2], max_evaluations=10_000)
    design.require_positions(line(8))
    assert design.mask_miss_db > 0.5
    assert "misses the mask" in design.warnings[0]


@pytest.mark.parametrize(("polish", "level_db"), [(False, -35.15), (True, -35.9)])
def test_thirty_elements_approach_chebyshev(polish, level_db):
    sidelobe_db, _, first_null_deg = lobe_figures(design_of("merad-30", polish=polish))
    assert -36.05 < sidelobe_db <= level_db
    assert first_null_deg <= 12.76


def test_positions_alone_lower_the_sidelobes_of_equal_weights():
    design = synthesize(line(9), CrsBeam(vary=["positions"], beamwidth_deg=30))
    np.testing.assert_allclose(design.weights, 1)
    assert pattern_db(design)[~between(-15, 15)].max() < -18


def test_a_width_that_cannot_be_kept_is_named():
    design = synthesize(
        line(8), CrsBeam(vary=["amplitudes"], max_first_null_width_deg=5, max_evaluations=5000)
    )
    assert any("over the limit of 5" in warning for warning in design.warnings)


@given(
    geometry=st.sampled_from([line(6), line(7), geometry_at([5, 1, 2.2, 3, 3.5])]),
    vary=st.sets(st.sampled_from(KINDS), min_size=1),
    steer_deg=st.floats(-80, 80),
    seed=st.integers(0, 1000),
)
def test_the_searched_pattern_is_that_of_the_design(geometry, vary, steer_deg, seed):
    unknowns = Unknowns(sky_of(geometry, Aim(steer_deg=steer_deg)), vary, (0.3, 1.0))
    point, directions = np.random.default_rng(seed).random(unknowns.count), direction(np.arange(-90, 91, 9))
    built = field(unknowns.geometry(point), unknowns.weights(point), directions)
    np.testing.assert_allclose(
        np.abs(unknowns.fields_in(directions)(point[None])[0]), np.abs(built), atol=1e-9
    )


@pytest.mark.parametrize(
    ("beam", "cause"),
    [({"vary": ["positions"]}, "only along a line"), ({"max_first_null_width_deg": 60}, "or a cut")],
)
def test_refuses_what_needs_a_line(beam, cause):
    with pytest.raises(InputError, match=cause):
        synthesize(grid(4, 4), CrsBeam(beamwidth_deg=60, **beam))


def test_refuses_spacings_out_of_order():
    with pytest.raises(ValueError, match="must not be greater"):
        CrsBeam(min_spacing_wavelengths=2)
