import numpy as np
import pytest

from calibd.synthesis.convex.minimax import MinimaxBeam
from calibd.synthesis.convex.robust import RobustBeam
from calibd.synthesis.methods import synthesize
from tests.patterns.shapes import factor_db, line

DENSE = line(16, 0.35)


def achieved_db(weights, error):
    """The level that nine arrays in ten keep, by a Monte Carlo of the test's own."""
    noise = np.random.default_rng(99).normal(size=(16, 2000, 2)) @ [1, 1j] * error / np.sqrt(2)
    actual = weights[:, None] * (1 + noise)
    sidelobes_db = factor_db(DENSE, actual, np.r_[-90:-14.9:0.5, 15:90.1:0.5]).max(axis=0)
    return np.quantile(sidelobes_db - factor_db(DENSE, actual, 0), 0.9)


def test_beats_minimax_once_errors_are_added_and_says_by_how_much():
    robust = synthesize(DENSE, RobustBeam(beamwidth_deg=30, expected_error=0.03))
    plain = synthesize(DENSE, MinimaxBeam(beamwidth_deg=30))
    assert plain.figures.sidelobe_db < robust.figures.sidelobe_db
    assert achieved_db(robust.weights, 0.03) < achieved_db(plain.weights, 0.03) - 3
    assert robust.details["achieved_sidelobe_db"] == pytest.approx(achieved_db(robust.weights, 0.03), abs=0.3)
    assert robust.details["minimax_achieved_sidelobe_db"] == pytest.approx(
        achieved_db(plain.weights, 0.03), abs=0.5
    )


def test_becomes_minimax_as_the_error_vanishes():
    robust = synthesize(DENSE, RobustBeam(beamwidth_deg=30, expected_error=1e-6))
    plain = synthesize(DENSE, MinimaxBeam(beamwidth_deg=30))
    assert robust.figures.sidelobe_db == pytest.approx(plain.figures.sidelobe_db, abs=0.01)


def test_keeps_its_mask():
    mask = [{"from_deg": 40, "to_deg": 60, "upper_db": -50}]
    assert synthesize(DENSE, RobustBeam(beamwidth_deg=30, expected_error=0.1, mask=mask)).mask_miss_db == 0
