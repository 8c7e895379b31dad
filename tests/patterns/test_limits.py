import numpy as np
import pytest

from calibd import PhaseOnlyBeam, Region
from calibd.patterns.limits import Limits
from tests.patterns.shapes import line


def test_the_slopes_of_the_limits_are_those_of_their_cost():
    mask = Region(from_deg=-3, to_deg=3, lower_db=-1), Region(from_deg=40, to_deg=60, upper_db=-40)
    limits = Limits.of(line(8), PhaseOnlyBeam(mask=mask), np.ones(8))
    power = np.random.default_rng(0).uniform(0.5, 1, len(limits.rows))
    nudged = limits.cost_db(power + 1e-7 * np.eye(len(power))) - limits.cost_db(power)
    assert limits.slopes(power) == pytest.approx(nudged / 1e-7, abs=1e-3)
