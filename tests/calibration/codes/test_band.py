"""One set of codes for several frequencies."""

from itertools import permutations

import numpy as np
import pytest

from calibd import MinimaxBeam, Null, TaylorBeam
from calibd.calibration.codes.beams import across_band, applied_budgets, set_beam
from calibd.calibration.codes.budget import expected_error
from calibd.calibration.codes.correction import still_across_band
from calibd.calibration.settings import CalibrationSettings
from tests.calibration.codes.planted import desired, planted, with_model

SETTINGS = CalibrationSettings(across_band=True)
DELAYS_RAD = 0.2 * np.array([1, -1] * 6)


def own_codes(offsets, settings=None, delays_rad=DELAYS_RAD):
    """Channels of unequal delay, at frequencies this far from the middle of the band."""
    array = planted(12)
    beam = desired(array, settings or TaylorBeam(sidelobe_db=-25))
    turned = [with_model(array, gains=array.model.gains * np.exp(1j * each * delays_rad)) for each in offsets]
    arrays = [
        each.model_copy(update={"frequency_hz": 9e9 + 1e8 * at})
        for each, at in zip(turned, offsets, strict=True)
    ]
    return [set_beam(each, beam, SETTINGS) for each in arrays]


def test_two_frequencies_meet_half_way():
    own = own_codes([-1, 1])
    assert applied_budgets(own)[1].expected == pytest.approx(np.tan(0.4), rel=0.05)
    assert [each.budget.expected for each in across_band(own, SETTINGS)] == pytest.approx(
        [np.tan(0.2)] * 2, rel=0.05
    )


def test_the_order_does_not_matter_and_no_single_frequency_does_better():
    own = own_codes([-1, 0.2, 1])
    results = [across_band(order, SETTINGS) for order in list(permutations(own))[::2]]
    assert len({each.state.model_dump_json() for result in results for each in result}) == 1
    singles = [max(expected_error(each.array, each.beam, one.state) for each in own) for one in own]
    assert max(each.budget.expected for each in results[0]) < min(singles)
    assert min(each.budget.level_db for each in results[0]) > own[0].budget.level_db - 1.5


def test_codes_in_use_are_changed_only_if_that_helps_the_worst_frequency():
    own = tuple(own_codes([-1, 1]))
    shared = still_across_band(own, own[0].state, SETTINGS)
    assert shared[1].budget.expected == pytest.approx(np.tan(0.2), rel=0.05)
    assert still_across_band(own, shared[0].state, SETTINGS)[1].state is shared[0].state


def test_a_null_is_kept_across_the_band():
    beam = MinimaxBeam(beamwidth_deg=26, nulls=(Null(at_deg=40, depth_db=40),))
    own = own_codes([-1, 1], beam, np.random.default_rng(0).normal(0, 0.03, 12))
    first_db = max(budget.expected_nulls_db[0] for budget in applied_budgets(own))
    assert max(each.budget.expected_nulls_db[0] for each in across_band(own, SETTINGS)) < first_db - 3
