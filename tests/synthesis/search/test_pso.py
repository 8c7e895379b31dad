import csv

import numpy as np
import pytest

from calibd.array.layouts import geometry_at
from calibd.errors import InputError
from calibd.synthesis.convex.minimax import MinimaxBeam
from calibd.synthesis.methods import synthesize
from calibd.synthesis.search.pso import PsoBeam
from tests.patterns.shapes import ANGLES_DEG, grid, line
from tests.synthesis.search.cases import between, design_of, pattern_db


@pytest.mark.parametrize(
    ("name", "steer_deg", "optimum_db"), [("pso-asymmetric", 0, -44.27), ("pso-scanned", 45, -11.49)]
)
def test_comes_close_to_the_optimum_with_the_peak_on_target(name, steer_deg, optimum_db):
    levels_db = pattern_db(design_of(name))
    assert levels_db[np.abs(ANGLES_DEG - steer_deg) >= 30].max() == pytest.approx(optimum_db, abs=0.8)
    assert ANGLES_DEG[levels_db.argmax()] == pytest.approx(steer_deg, abs=0.02)


def test_comes_close_to_minimax_over_the_whole_sky():
    aim = {"steer_deg": 15, "steer_azimuth_deg": 30, "beamwidth_deg": 70}
    optimum_db = synthesize(grid(4, 4), MinimaxBeam(**aim)).figures.sidelobe_db
    assert optimum_db - 0.01 < synthesize(grid(4, 4), PsoBeam(**aim)).figures.sidelobe_db < optimum_db + 1


def test_keeps_a_mask_and_a_null():
    beam = PsoBeam(
        beamwidth_deg=24,
        mask=[{"from_deg": -60, "to_deg": -40, "upper_db": -40}],
        nulls=[{"at_deg": 30, "width_deg": 4, "depth_db": 20}],
    )
    design = synthesize(line(12), beam)
    levels_db = pattern_db(design)
    assert levels_db[between(-60, -40)].max() < -39.98
    assert levels_db[between(28, 32)].max() < design.figures.sidelobe_db - 19.98
    assert design.figures.sidelobe_db < -20
    assert not design.warnings


@pytest.mark.parametrize(("beam", "cause"), [({}, "is needed"), ({"beamwidth_deg": 200}, "no direction")])
def test_refuses_a_beam_with_nothing_to_lower(beam, cause):
    with pytest.raises(InputError, match=cause):
        synthesize(line(8), PsoBeam(**beam))


@pytest.mark.shared
def test_meets_every_level_that_the_thesis_prints(shared):
    rows = csv.DictReader((shared / "papers" / "thesis-optima.csv").read_text().splitlines())
    misses_db = []
    for row in (row for row in rows if row["table"].startswith("3.")):
        geometry = geometry_at(np.array(row["positions_wavelengths"].split(), float))
        beam = PsoBeam(steer_deg=90 - float(row["angle_from_axis_deg"]), beamwidth_deg=row["beamwidth_deg"])
        misses_db.append(synthesize(geometry, beam).figures.sidelobe_db - float(row["printed_db"]))
    assert len(misses_db) == 35
    assert max(misses_db) <= 0.1
