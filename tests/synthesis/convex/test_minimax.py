import csv

import numpy as np
import pytest

from calibd.array.layouts import geometry_at
from calibd.errors import InputError
from calibd.patterns.aim import Aim
from calibd.synthesis.convex.lp import LpBeam
from calibd.synthesis.convex.minimax import MinimaxBeam
from calibd.synthesis.convex.optimum import optimum
from calibd.synthesis.methods import synthesize
from tests.patterns.shapes import ANGLES_DEG, dolph_db, factor_db, grid, line, sidelobe_db, uneven_line, unit

ASYMMETRIC = geometry_at([1.7, 1.2, 0.85, 0.4, 0.15, -0.1, -0.45, -0.9, -1.4, -2.2])
SYMMETRIC = geometry_at([-2, -1.3, -0.85, -0.5, -0.2, 0.2, 0.5, 0.85, 1.3, 2])


def levels_db(design, steer_deg=0):
    pattern_db = factor_db(design.geometry, design.weights, ANGLES_DEG)
    return pattern_db - factor_db(design.geometry, design.weights, steer_deg)


@pytest.mark.parametrize("method", [MinimaxBeam, LpBeam])
@pytest.mark.parametrize(("elements", "beamwidth_deg"), [(2, 60), (7, 40), (20, 30), (48, 6)])
def test_reaches_dolphs_closed_form(method, elements, beamwidth_deg):
    design = synthesize(line(elements), method(beamwidth_deg=beamwidth_deg))
    expected_db = dolph_db(elements, beamwidth_deg)
    assert sidelobe_db(design.geometry, design.weights, 0, beamwidth_deg) == pytest.approx(
        expected_db, abs=0.01
    )
    assert design.figures.sidelobe_db == pytest.approx(expected_db, abs=0.01)
    assert design.warnings == ()


@pytest.mark.parametrize(
    ("geometry", "beam", "level_db"),
    [
        (SYMMETRIC, LpBeam(beamwidth_deg=40, grid_deg=1), -30.35),
        (ASYMMETRIC, MinimaxBeam(beamwidth_deg=60, grid_deg=1), -44.27),
        (
            geometry_at([0, 0.35, 1.4, 1.85, 2]),
            MinimaxBeam(steer_deg=45, beamwidth_deg=60, grid_deg=1),
            -11.49,
        ),
    ],
)
def test_a_grid_gives_the_optimum_of_the_thesiss_tables(geometry, beam, level_db):
    on_grid, everywhere = (
        synthesize(geometry, each) for each in (beam, beam.model_copy(update={"grid_deg": None}))
    )
    true_db = sidelobe_db(geometry, on_grid.weights, beam.steer_deg, beam.beamwidth_deg)
    assert on_grid.details["sidelobe_on_grid_db"] == pytest.approx(level_db, abs=0.01)
    assert on_grid.figures.sidelobe_db == pytest.approx(true_db, abs=1e-3)
    assert level_db - 0.01 < everywhere.figures.sidelobe_db < true_db + 0.004


@pytest.mark.shared
def test_every_optimum_of_the_thesis(shared):
    with (shared / "papers/thesis-optima.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 50
    for row in rows:
        geometry = geometry_at(np.array(row["positions_wavelengths"].split(), float))
        keys = {
            "steer_deg": 90 - float(row["angle_from_axis_deg"]),
            "beamwidth_deg": float(row["beamwidth_deg"]),
        }
        expected_db = float(row["optimum_db_on_1_degree_grid"])
        assert synthesize(geometry, MinimaxBeam(**keys)).figures.sidelobe_db == pytest.approx(
            expected_db, abs=0.05
        )
        if row["table"].startswith("2."):
            on_grid = synthesize(geometry, LpBeam(grid_deg=1, **keys))
            assert on_grid.details["sidelobe_on_grid_db"] == pytest.approx(expected_db, abs=0.02)


@pytest.mark.parametrize(
    ("elements", "steer_deg", "beamwidth_deg"), [(9, 35, 40), (12, -70, 50), (32, 0, 40)]
)
def test_holds_the_peak_on_target(elements, steer_deg, beamwidth_deg):
    design = synthesize(uneven_line(elements), MinimaxBeam(steer_deg=steer_deg, beamwidth_deg=beamwidth_deg))
    assert levels_db(design, steer_deg).max() < 0.01


def test_the_element_does_not_pull_the_peak_off_target():
    design = synthesize(
        line(12, element={"cosine_exponent": 1.5}), MinimaxBeam(steer_deg=45, beamwidth_deg=36)
    )
    angles_deg = ANGLES_DEG[1:-1]
    total_db = factor_db(design.geometry, design.weights, angles_deg) + 30 * np.log10(
        np.cos(np.radians(angles_deg))
    )
    assert angles_deg[total_db.argmax()] == pytest.approx(45, abs=0.02)
    assert total_db[np.abs(angles_deg - 45) >= 18].max() - total_db.max() == pytest.approx(
        design.figures.sidelobe_db, abs=0.02
    )


def test_symmetry_loses_nothing_against_free_weights():
    aim = Aim(steer_deg=20, beamwidth_deg=30, nulls=[{"at_deg": -40, "width_deg": 10, "depth_db": 20}])
    assert optimum(line(11), aim).level_db == pytest.approx(
        optimum(line(11), aim, basis=np.eye(11)).level_db, abs=0.01
    )


def test_a_real_basis_keeps_its_structure_whatever_its_phase():
    basis, aim = np.kron(np.eye(8), np.ones((2, 1))), Aim(beamwidth_deg=18)
    best = optimum(line(16), aim, basis=1j * basis, real=True)
    assert np.isrealobj(best.unknowns)
    assert best.weights == pytest.approx(1j * basis @ best.unknowns)
    assert sidelobe_db(line(16), best.weights, 0, 18) == pytest.approx(
        optimum(line(16), aim, basis=basis).level_db, abs=0.01
    )


@pytest.mark.parametrize(
    ("at_deg", "level_db", "depth_db"), [(67.5, -25, 25), (37.5, -25, 25), (-52.5, -30, 35)]
)
def test_meets_the_wide_null_template(at_deg, level_db, depth_db):
    null = {"at_deg": at_deg, "width_deg": 25, "depth_db": depth_db}
    design = synthesize(line(20), MinimaxBeam(beamwidth_deg=30, sidelobe_db=level_db, nulls=[null]))
    assert levels_db(design)[np.abs(ANGLES_DEG) >= 15].max() <= level_db
    assert levels_db(design)[np.abs(ANGLES_DEG - at_deg) <= 12.5].max() <= level_db - depth_db
    assert design.mask_miss_db == 0


@pytest.mark.parametrize(("geometry", "method"), [(uneven_line(16), MinimaxBeam), (line(16), LpBeam)])
def test_keeps_a_mask_and_spends_no_more_on_it(geometry, method):
    design = synthesize(
        geometry, method(beamwidth_deg=20, mask=[{"from_deg": 30, "to_deg": 60, "upper_db": -50}])
    )
    assert -50.05 < levels_db(design)[np.abs(ANGLES_DEG - 45) <= 15].max() <= -50


def test_shapes_a_flat_top():
    mask = [
        {"from_deg": -90, "to_deg": -25, "upper_db": -25},
        {"from_deg": -12, "to_deg": 12, "lower_db": -1},
        {"from_deg": 25, "to_deg": 90, "upper_db": -25},
    ]
    pattern_db = levels_db(synthesize(uneven_line(20), MinimaxBeam(mask=mask)))
    assert np.ptp(pattern_db[np.abs(ANGLES_DEG) <= 12]) <= 1
    assert pattern_db[np.abs(ANGLES_DEG) >= 25].max() <= -25


@pytest.mark.parametrize(
    "keys",
    [
        {"beamwidth_deg": 20, "sidelobe_db": -40},
        {
            "mask": [
                {"from_deg": -90, "to_deg": -10, "upper_db": -40},
                {"from_deg": 10, "to_deg": 90, "upper_db": -40},
            ]
        },
    ],
)
def test_an_impossible_mask_says_by_how_much(keys):
    design = synthesize(line(10), MinimaxBeam(**keys))
    assert design.mask_miss_db == pytest.approx(dolph_db(10, 20) + 40, abs=0.01)
    assert "by 24.37 dB" in design.warnings[0]
    assert "impossible" in design.warnings[1]


def test_names_super_directive_weights_and_a_norm_limit_tames_them():
    wild, tame = (
        synthesize(line(12, 0.25), MinimaxBeam(beamwidth_deg=30, max_weight_norm=n)) for n in (None, 1.3)
    )
    assert "super-directive" in wild.warnings[0]
    assert tame.warnings == ()
    assert np.linalg.norm(tame.weights) * np.sqrt(12) / abs(tame.weights.sum()) == pytest.approx(
        1.3, abs=0.005
    )


def test_a_needlessly_wide_beam_is_named():
    assert "can be narrower" in synthesize(line(32), MinimaxBeam(beamwidth_deg=80)).warnings[-1]


@pytest.mark.parametrize(
    "geometry", [grid(5, 5), geometry_at(np.random.default_rng(1).uniform(0, 2, (13, 2)))]
)
def test_optimises_over_the_whole_sky(geometry):
    beam = MinimaxBeam(steer_deg=20, steer_azimuth_deg=30, beamwidth_deg=60, max_weight_norm=1.5)
    design = synthesize(geometry, beam)
    polar, azimuth = np.meshgrid(np.linspace(0, 90, 361), np.arange(360))
    outside = unit(polar, azimuth) @ beam.target <= np.cos(np.radians(30))

    def level_db(weights):
        return factor_db(geometry, weights, polar[outside], azimuth[outside]).max() - factor_db(
            geometry, weights, 20, 30
        )

    assert level_db(design.weights) == pytest.approx(design.figures.sidelobe_db, abs=0.05)
    assert design.figures.sidelobe_db == pytest.approx(
        optimum(geometry, beam, max_norm=1.5).level_db, abs=0.02
    )
    assert level_db(design.weights) < level_db(
        np.exp(-2j * np.pi * geometry.positions_wavelengths @ beam.target)
    )


@pytest.mark.parametrize(
    ("geometry", "beam", "cause"),
    [
        (ASYMMETRIC, LpBeam(beamwidth_deg=40), "symmetric"),
        (line(8), MinimaxBeam(beamwidth_deg=200), "no room for sidelobes"),
        (line(8), MinimaxBeam(mask=[{"from_deg": -20, "to_deg": 20, "upper_db": -9}]), "point steer_deg"),
        (
            line(8),
            MinimaxBeam(mask=[{"from_deg": -20, "to_deg": 20, "lower_db": -9}]),
            "beamwidth_deg: is needed",
        ),
        (grid(3, 3), MinimaxBeam(beamwidth_deg=60, grid_deg=1), "needs a linear array or a cut"),
        (line(2000), MinimaxBeam(beamwidth_deg=1), "too many to optimise"),
        (
            line(1, element={"cosine_exponent": 1}),
            MinimaxBeam(beamwidth_deg=60, steer_deg=30),
            "hold the peak",
        ),
    ],
)
def test_refuses_with_the_cause(geometry, beam, cause):
    with pytest.raises(InputError, match=cause):
        synthesize(geometry, beam)


def test_progress_can_abort():
    def stop(done, total, best_db):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        synthesize(line(8), MinimaxBeam(beamwidth_deg=30), progress=stop)
