import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from calibd.array.layouts import geometry_at
from calibd.errors import InputError
from calibd.patterns.aim import Aim
from calibd.patterns.directions import angles_deg, direction
from calibd.patterns.far_field import cut, steering_weights
from calibd.patterns.figures import measure, sidelobe_view
from tests.patterns.shapes import ANGLES_DEG, factor_db, grid, line, ring, sidelobe_db, uneven_line, unit


def random_weights(size, seed):
    return 1 + np.random.default_rng(seed).normal(scale=0.3, size=(size, 2)) @ [1, 1j]


def test_a_delay_towards_plus_x_steers_towards_plus_x():
    weights = np.exp(-1j * np.pi / 2 * np.arange(8))
    assert abs(cut(line(8), weights, 30)) == pytest.approx(8)
    assert measure(line(8), weights).peak_deg == pytest.approx(30, abs=1e-3)


def test_the_quick_field_of_a_grid_is_the_plain_sum():
    geometry = grid(9, 7, element={"cosine_exponent": 1}).only(np.arange(63) != 5)
    weights, angles_deg = np.column_stack([random_weights(62, 0), random_weights(62, 1)]), ANGLES_DEG[1:-1:5]
    expected = (
        10 ** (factor_db(geometry, weights, angles_deg, 25) / 20) * np.cos(np.radians(angles_deg))[:, None]
    )
    np.testing.assert_allclose(np.abs(cut(geometry, weights, angles_deg, 25)), expected, atol=1e-9)


def test_a_long_uniform_line_has_the_textbook_figures():
    figures = measure(line(200), np.ones(200))
    assert figures.sidelobe_db == pytest.approx(-13.26, abs=0.005)
    assert figures.half_power_width_deg == pytest.approx(np.degrees(0.8859 / 100), rel=1e-3)
    assert figures.first_null_width_deg == pytest.approx(2 * np.degrees(np.arcsin(1 / 100)), rel=1e-4)
    assert figures.directivity_dbi == pytest.approx(10 * np.log10(200))
    assert figures.taper_efficiency == pytest.approx(1)


def test_a_grid_has_the_widths_of_its_sides():
    figures, long, short = (measure(g, np.ones(g.size)) for g in (grid(12, 5), line(12), line(5)))
    assert figures.half_power_width_deg == pytest.approx(long.half_power_width_deg, rel=1e-4)
    assert figures.cross_first_null_width_deg == pytest.approx(short.first_null_width_deg, rel=1e-4)
    assert figures.sidelobe_db == pytest.approx(short.sidelobe_db, abs=1e-3)


@pytest.mark.parametrize(
    "aim", [Aim(), Aim(steer_deg=90), Aim(steer_deg=90, steer_azimuth_deg=200, cut="azimuth")]
)
def test_a_dense_ring_has_the_first_lobe_of_a_bessel_function(aim):
    geometry = ring(48, 1.5)
    figures = measure(geometry, steering_weights(geometry, aim.target), aim)
    assert figures.sidelobe_db == pytest.approx(20 * np.log10(0.402759), abs=0.002)
    assert (figures.peak_deg, figures.peak_azimuth_deg) == pytest.approx(
        (aim.steer_deg, aim.steer_azimuth_deg)
    )


@given(st.integers(2, 24), st.floats(-80, 80), st.floats(10, 60), st.integers(0, 999))
def test_no_lobe_of_a_line_hides_between_samples(elements, steer_deg, beamwidth_deg, seed):
    geometry, aim = uneven_line(elements, seed), Aim(steer_deg=steer_deg, beamwidth_deg=beamwidth_deg)
    weights = random_weights(elements, seed) * steering_weights(geometry, aim.target)
    figures = measure(geometry, weights, aim)
    squint_db = factor_db(geometry, weights, figures.peak_deg) - factor_db(geometry, weights, steer_deg)
    expected_db = sidelobe_db(geometry, weights, steer_deg, beamwidth_deg) - squint_db
    assert figures.sidelobe_db == pytest.approx(expected_db, abs=0.03)


@pytest.mark.parametrize(("axes", "seed"), [(2, 0), (2, 1), (2, 2), (3, 3)])
def test_no_lobe_of_a_plane_or_a_volume_hides_between_samples(axes, seed):
    geometry = geometry_at(np.random.default_rng(seed).uniform(0, 1.5, (10, axes)))
    aim = Aim(steer_deg=50, steer_azimuth_deg=70, beamwidth_deg=90)
    weights = random_weights(10, seed) * steering_weights(geometry, aim.target)
    polar, azimuth = np.meshgrid(np.arange(0, 90 * (axes - 1) + 0.1, 0.5), np.arange(0, 360, 1.0))
    levels_db, outside = (
        factor_db(geometry, weights, polar, azimuth),
        unit(polar, azimuth) @ aim.target < 0.7071,
    )
    expected_db = levels_db[outside].max() - levels_db[~outside].max()
    # The brute force falls short where the level is highest on the beam's edge.
    assert -0.01 < measure(geometry, weights, aim).sidelobe_db - expected_db < 0.1


@pytest.mark.parametrize("geometry", [line(9), grid(6, 4)])
def test_turning_an_array_with_its_beam_keeps_its_figures(geometry):
    turn = Rotation.from_euler("xyz", [20, 35, 50], degrees=True)
    steer_deg, azimuth_deg = angles_deg(turn.apply(direction(10)))
    weights = steering_weights(geometry, direction(10))
    aim = Aim(steer_deg=steer_deg, steer_azimuth_deg=azimuth_deg)
    turned = measure(geometry_at(turn.apply(geometry.positions_wavelengths)), weights, aim)
    assert turned.sidelobe_db == pytest.approx(measure(geometry, weights).sidelobe_db, abs=0.01)


@pytest.mark.parametrize("exponent", [0, 1, 2.5])
def test_a_cosine_element_has_its_closed_form_directivity(exponent):
    figures = measure(line(1, element={"cosine_exponent": exponent}), np.ones(1))
    assert figures.directivity_dbi == pytest.approx(10 * np.log10(2 * (2 * exponent + 1)), abs=0.01)


def test_integrated_directivity_agrees_with_the_exact_sum():
    weights = random_weights(20, 4)
    integrated = measure(grid(5, 4, element={"gain_db": [[0, 0], [180, 0]]}), weights).directivity_dbi
    assert integrated == pytest.approx(measure(grid(5, 4), weights).directivity_dbi, abs=0.005)


def test_reports_the_worst_bound_and_each_null():
    mask = [{"from_deg": 20, "to_deg": 60, "upper_db": -20}, {"from_deg": -5, "to_deg": 2, "lower_db": -1}]
    levels_db = factor_db(line(16), np.ones(16) / 16, ANGLES_DEG)
    figures = measure(
        line(16), np.ones(16), Aim(mask=mask, nulls=[{"at_deg": 40, "width_deg": 10, "depth_db": 3}])
    )
    assert figures.mask_miss_db == pytest.approx(-1 - factor_db(line(16), np.ones(16) / 16, -5), abs=1e-3)
    assert "-5 to 2" in figures.worst_bound
    assert figures.null_levels_db == pytest.approx((levels_db[np.abs(ANGLES_DEG - 40) <= 5].max(),), abs=1e-3)


def test_deep_ripples_of_a_shaped_beam_are_not_lobes():
    geometry = line(16)
    weights = sum(steering_weights(geometry, direction(angle_deg)) for angle_deg in (-6.5, 6.5))
    figures = measure(
        geometry, weights, Aim(steer_deg=6, mask=[{"from_deg": -7, "to_deg": 7, "lower_db": -20}])
    )
    assert factor_db(geometry, weights, 0) < factor_db(geometry, weights, 6.5) - 3
    levels_db = factor_db(geometry, weights, ANGLES_DEG)
    assert figures.sidelobe_db == pytest.approx(levels_db[ANGLES_DEG > 15].max() - levels_db.max(), abs=0.01)
    assert figures.half_power_width_deg > 14


def test_a_sector_of_the_sky_holds_only_its_azimuths():
    geometry, region = grid(6, 6), {"from_deg": 40, "to_deg": 80, "upper_db": -30, "azimuths_deg": (20, 70)}
    polar, azimuth = np.meshgrid(np.linspace(40, 80, 161), np.linspace(20, 70, 201))
    expected_db = factor_db(geometry, np.ones(36) / 36, polar, azimuth).max() + 30
    assert measure(geometry, np.ones(36), Aim(mask=[region])).mask_miss_db == pytest.approx(
        expected_db, abs=0.02
    )


def test_finds_grating_lobes_where_theory_puts_them():
    geometry = line(12, 0.8)
    figures = measure(geometry, steering_weights(geometry, direction(40)), Aim(steer_deg=40))
    expected_deg = np.degrees(np.arcsin(np.sin(np.radians(40)) - 1 / 0.8))
    assert figures.grating_lobes_deg == (pytest.approx((expected_deg, 0), abs=0.01),)


def test_a_pair_has_no_sidelobes_and_zero_weights_no_pattern():
    assert measure(line(2), np.ones(2)).sidelobe_db is None
    with pytest.raises(InputError, match="all zero"):
        measure(line(2), np.zeros(2))


@pytest.mark.parametrize("geometry", [line(32), grid(6, 6), ring(24, 1.5)])
def test_the_quick_view_agrees_with_the_full_measurement(geometry):
    design = steering_weights(geometry, direction(20))
    trials = design * (0.8 + 0.2 * np.array([random_weights(geometry.size, seed) for seed in range(3)]))
    expected_db = [measure(geometry, weights).sidelobe_db for weights in trials]
    assert sidelobe_view(geometry, design).level_db(trials) == pytest.approx(expected_db, abs=0.15)


def test_there_is_no_quick_view_of_nothing_or_of_too_much():
    assert sidelobe_view(line(1), np.ones(1)) is None
    assert sidelobe_view(line(4096), np.ones(4096)) is None
