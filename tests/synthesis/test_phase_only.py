import numpy as np
import pytest

from calibd import InputError, Null, PhaseOnlyBeam, Region, synthesize
from calibd.array.units import to_db
from calibd.patterns.far_field import field
from tests.patterns.shapes import grid, line


@pytest.mark.parametrize(("geometry", "level_db"), [(line(32), -16.5), (grid(6, 6), -14.0)])
def test_phases_lower_the_sidelobes_within_the_loss_of_gain(geometry, level_db):
    beam = PhaseOnlyBeam(steer_deg=10, max_gain_loss_db=1.2, starts=3)
    design = synthesize(geometry, beam)
    assert np.abs(design.weights) == pytest.approx(1)
    assert design.figures.sidelobe_db < level_db
    loss_db = -to_db(field(geometry, design.weights, beam.target) / geometry.size)
    assert design.details["gain_loss_db"] == pytest.approx(loss_db)
    assert loss_db <= 1.2


def test_a_null_and_a_mask_are_kept_around_a_dead_element():
    null, region = Null(at_deg=40, width_deg=3, depth_db=25), Region(from_deg=-60, to_deg=-50, upper_db=-28)
    beam = PhaseOnlyBeam(max_gain_loss_db=1.5, nulls=(null,), mask=(region,), starts=3)
    design = synthesize(line(32), beam, live=np.arange(32) != 5)
    assert design.weights[5] == 0
    assert design.mask_miss_db == 0
    assert design.figures.sidelobe_db < -13


def test_an_array_with_no_sidelobes_is_refused():
    with pytest.raises(InputError, match="no sidelobes"):
        synthesize(line(2), PhaseOnlyBeam())
