"""The pattern that the page draws, against what is known of uniform arrays."""

import numpy as np
import pytest

from calibd.service.views import ArrayView
from calibd.web.cuts import cuts_of


def uniform(x, y, aim=None):
    return ArrayView(
        frequency_hz=1e9,
        positions_wavelengths=np.column_stack([x, y, np.zeros(len(x))]).tolist(),
        element=None,
        aim=aim,
        gain_db=[0] * len(x),
        phase_deg=[0] * len(x),
        weights={"design": [[1, 0]] * len(x), "corrected": [[0, 5]] * len(x)},
    )


def highest_db(cut, beyond_deg=-np.inf):
    return np.array(cut.levels_db["corrected"])[np.abs(cut.angles_deg) > beyond_deg].max()


@pytest.mark.parametrize(("elements", "first_null_deg"), [(32, 3.6), (256, 0.45)])
def test_a_line_has_one_cut_that_keeps_its_narrow_lobes(elements, first_null_deg):
    (cut,) = cuts_of(uniform(np.arange(elements) / 2, np.zeros(elements)))
    assert (highest_db(cut), cut.upper_db) == (0, None)
    assert highest_db(cut, first_null_deg) == pytest.approx(-13.25, abs=0.3)


def test_a_grid_has_two_cuts_at_right_angles():
    x, y = (each.ravel() / 2 for each in np.mgrid[:16, :4])
    along, across = cuts_of(uniform(x, y, {}))
    assert highest_db(along, 7.2) == pytest.approx(-13.15, abs=0.1)
    assert highest_db(across, 30) == pytest.approx(-11.3, abs=0.1)


def test_a_ring_that_is_judged_in_azimuth_is_cut_all_round():
    ring = np.exp(2j * np.pi * np.arange(12) / 12)
    (cut,) = cuts_of(uniform(ring.real, ring.imag, {"cut": "azimuth", "steer_deg": 90}))
    assert (cut.label, cut.angles_deg[0], cut.angles_deg[-1]) == ("Azimuth", -180, 180)


def test_the_mask_is_drawn_where_it_holds():
    aim = {"mask": [{"from_deg": 30, "to_deg": 40, "upper_db": -35}]}
    (cut,) = cuts_of(uniform(np.arange(8) / 2, np.zeros(8), aim))
    masked_deg = np.array(cut.angles_deg)[np.array(cut.upper_db) == -35]
    assert masked_deg[[0, -1]] == pytest.approx([30, 40], abs=0.3)
