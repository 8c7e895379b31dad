from functools import partial

import pytest

from benchmarks import _rivals
from calibd.array.units import weight_error
from calibd_sim.thesis_study.array import taylor_weights, thesis_array

ELEMENTS = 8
BUDGET = 64 * ELEMENTS


def error_of(method, **settings):
    array = thesis_array(ELEMENTS, seed=3, **{"noise": "none", **settings})
    found = method(_rivals.Stand(array.problem(taylor_weights(ELEMENTS)), array.read), BUDGET)
    assert 0.95 * BUDGET < array.readings_taken <= BUDGET
    return weight_error(found, array.true_gains()[0] * array.true_path()[0])


@pytest.mark.parametrize("tapered", [False, True])
@pytest.mark.parametrize(
    ("method", "power_only", "limit"),
    [
        (_rivals.one_at_a_time, False, 1e-5),
        (_rivals.hadamard_least_squares, False, 1e-5),
        (partial(_rivals.rotating_element, rough_passes=1), True, 1e-5),
        (partial(_rivals.neighbour_nulls, fitted=True), True, 0.01),  # the parked channels are not quite off
        (_rivals.neighbour_nulls, True, 0.1),  # its sweep has steps of 6 degrees
    ],
)
def test_each_rival_finds_planted_gains_within_its_budget(method, power_only, limit, tapered):
    assert error_of(partial(method, tapered=tapered), power_only=power_only) < limit


@pytest.mark.parametrize(
    "method",
    [
        _rivals.one_at_a_time,
        _rivals.hadamard_least_squares,
        partial(_rivals.rotating_element, rough_passes=1),
    ],
)
def test_leakage_does_not_handicap_the_rivals_that_can_reject_it(method):
    assert error_of(method, leakage_db=-10) < 1e-5


def test_the_thesis_loop_finds_planted_gains_of_moderate_phase():
    assert error_of(partial(_rivals.thesis_loop, realisations=1), phase_error_deg=30) < 0.01
