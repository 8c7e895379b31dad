import numpy as np
import pytest

from calibd.array.layouts import geometry_at
from calibd.synthesis.methods import synthesize
from calibd.synthesis.search.wide_null import WideNullBeam
from tests.patterns.shapes import grid
from tests.synthesis.search.cases import between, design_of, pattern_db


@pytest.mark.parametrize("at_deg", [-77.5, -27.5, 37.5, 67.5])
@pytest.mark.parametrize(("sidelobe_db", "depth_db"), [(-25, 25), (-30, 35)])
def test_meets_the_templates_of_the_paper(sidelobe_db, depth_db, at_deg):
    null = {"at_deg": at_deg, "width_deg": 25, "depth_db": depth_db}
    levels_db = pattern_db(design_of(f"xu-lu-{depth_db}db", nulls=[null]))
    assert levels_db[~between(-15, 15)].max() <= sidelobe_db
    assert levels_db[between(at_deg - 12.5, at_deg + 12.5)].max() <= sidelobe_db - depth_db


@pytest.mark.parametrize(
    "geometry", [geometry_at(np.random.default_rng(1).uniform(0.3, 0.6, 14).cumsum()), grid(6, 6)]
)
def test_serves_any_array(geometry):
    null = {"at_deg": -50, "width_deg": 10, "depth_db": 20}
    figures = synthesize(geometry, WideNullBeam(beamwidth_deg=60, sidelobe_db=-20, nulls=[null])).figures
    assert figures.sidelobe_db <= -20
    assert figures.null_levels_db[0] <= -40


def test_an_impossible_template_spends_the_budget_and_says_how_far_it_misses():
    design = design_of("xu-lu-35db", beamwidth_deg=8, max_evaluations=40_000)
    assert design.details["evaluations"] == 40_000
    assert design.mask_miss_db > 10
    assert f"by {design.mask_miss_db:.2f} dB" in design.warnings[0]
