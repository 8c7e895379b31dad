import itertools

import numpy as np
import pytest

from calibd.errors import InputError
from calibd.patterns.aim import Aim
from calibd.patterns.figures import measure
from calibd.patterns.sky import sky_of
from calibd.synthesis.methods import synthesize
from calibd.synthesis.search.discrete import DiscreteBeam
from calibd.synthesis.search.flank import Flank
from tests.patterns.shapes import grid, line
from tests.synthesis.search.cases import design_of, lobe_figures

NO_LIMITS = {"max_half_power_width_deg": None, "max_first_null_width_deg": None}


@pytest.mark.parametrize(("steer_deg", "printed"), [(30, (-7.89, 10.0, 21.4)), (45, (-7.89, 12.3, 26.9))])
def test_reproduces_table_1(steer_deg, printed):
    figures = design_of("mandal-uniform", steer_deg=steer_deg).figures
    measured = figures.sidelobe_db, figures.half_power_width_deg, figures.first_null_width_deg
    assert measured == pytest.approx(printed, abs=0.02, rel=0.005)


@pytest.mark.parametrize(
    ("name", "level_db"),
    [("narrow-30", -9.42), ("narrow-45", -9.70), ("wide-30", -19.23), ("wide-45", -16.33)],
)
def test_meets_table_2(name, level_db):
    design = design_of(f"mandal-{name}", max_evaluations=25_000)
    sidelobe_db, half_power_deg, first_null_deg = lobe_figures(design)
    assert sidelobe_db <= level_db
    one_half, other_half = np.abs(design.weights).reshape(2, 15).sum(axis=1)
    assert one_half == pytest.approx(other_half, rel=0.3)
    assert half_power_deg <= design.aim.max_half_power_width_deg + 0.01
    assert first_null_deg <= design.aim.max_first_null_width_deg + 0.01


@pytest.mark.parametrize("bits", [1, 3, 8])
def test_amplitudes_are_whole_steps(bits):
    design = design_of("mandal-wide-30", bits=bits, max_evaluations=6000, **NO_LIMITS)
    levels = np.array(design.details["amplitude_levels"])
    assert set(levels) <= set(range(2**bits))
    np.testing.assert_allclose(np.abs(design.weights), levels / levels.max())
    assert design.figures.sidelobe_db < -15


def test_finds_the_best_of_all_two_bit_amplitudes():
    beam = DiscreteBeam(bits=2, beamwidth_deg=50, max_evaluations=5000)
    every = np.array(list(itertools.product(range(4), repeat=6)))[1:]
    rows = np.exp(1j * np.pi * np.outer(np.arange(6), np.linspace(np.sin(np.radians(25)), 1, 200)))
    best_db = 20 * np.log10((np.abs(every @ rows).max(axis=1) / every.sum(axis=1)).min())
    assert synthesize(line(6), beam).figures.sidelobe_db == pytest.approx(best_db, abs=0.02)


def test_a_ring_can_scan_the_horizon():
    aim = {"cut": "azimuth", "steer_deg": 90, "steer_azimuth_deg": 170}
    limits = NO_LIMITS | {"max_first_null_width_deg": 30}
    figures = design_of("mandal-wide-30", max_evaluations=6000, **aim, **limits).figures
    assert figures.sidelobe_db < design_of("mandal-uniform", **aim).figures.sidelobe_db - 4
    assert figures.first_null_width_deg <= 30


def test_flanks_agree_with_the_shared_figures():
    aim, amplitudes = Aim(steer_deg=25), np.array([1, 3, 4, 6, 5, 5, 3, 2.0])
    flanks = [Flank.in_cut(sky_of(line(8), aim), end_deg, None, per_lobe=16) for end_deg in (-90, 90)]
    sides = [(flank, flank.factors(amplitudes[None])) for flank in flanks]
    steered = amplitudes * np.exp(-1j * np.pi * np.arange(8) * np.sin(np.radians(25)))
    figures = measure(line(8), steered, aim)
    assert max(Flank.level_db(*side) for side in sides) == pytest.approx(figures.sidelobe_db, abs=0.05)
    assert sum(Flank.null_offsets(*side) for side in sides) == pytest.approx(
        figures.first_null_width_deg, rel=0.005
    )
    assert sum(Flank.half_power_offsets(*side) for side in sides) == pytest.approx(
        figures.half_power_width_deg, abs=0.02
    )


def test_a_width_that_cannot_be_kept_is_named():
    design = design_of("mandal-narrow-30", max_half_power_width_deg=3, max_evaluations=5000)
    assert any("half-power width" in warning and "limit of 3" in warning for warning in design.warnings)


def test_a_planar_array_needs_a_cut():
    with pytest.raises(InputError, match="one plane"):
        synthesize(grid(4, 4), DiscreteBeam())
