import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibd.array.controls import Control, Controls, Part
from calibd.calibration.measurements import Measurements
from calibd.calibration.plan import fewest_readings, plan_readings
from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.procedures.procedure import Batch, advance
from calibd.calibration.procedures.reanalysis import reanalyse
from calibd.calibration.settings import CalibrationSettings
from calibd.errors import InputError
from calibd_sim import SimulatedArray
from tests.calibration.trial import run, small_array, taper


@given(st.integers(1, 64), st.integers(0, 3000), st.booleans(), st.booleans())
def test_a_plan_spends_exactly_its_budget(elements, extra, power_only, learn_states):
    budget = fewest_readings(elements, power_only, learn_states) + extra
    problem = SimulatedArray.linear(elements, continuous=True, power_only=power_only).problem()
    plan = plan_readings(
        problem.controls,
        problem.power_only,
        CalibrationSettings(max_readings=budget, learn_states=learn_states),
    )
    assert plan.total == budget
    assert plan.rounds[0] > elements + 1
    assert learn_states or min(plan.rounds) > elements + 1, "or a round would not be orthogonal"


@pytest.mark.parametrize(
    ("array", "budget", "words"),
    [
        (small_array(), 20, "at least 27 are needed"),
        (small_array(4096), 100_000, "fit in memory"),
        (small_array(shifter=Part.absent()), 400, "every element needs its own"),
        (small_array(shifter=Part.shifter(1, "delay"), power_only=True), 400, "two states"),
    ],
)
def test_what_cannot_work_is_refused_before_any_reading(array, budget, words):
    with pytest.raises(InputError, match=words):
        calibrate(array.problem(), CalibrationSettings(max_readings=budget))


@pytest.mark.parametrize("power_only", [False, True])
def test_the_smallest_budget_gives_an_honest_result(power_only):
    trial = run(small_array(power_only=power_only), max_readings=fewest_readings(12, power_only, False))
    assert trial.error < 0.12
    assert 1 / 1.5 < trial.honesty < 1.5


def test_it_stops_at_the_tolerance():
    array = small_array()
    trial = run(array, tolerance=0.08, max_readings=5000)
    assert trial.outcome.succeeded
    assert trial.error < 0.08
    assert array.readings_taken < 200


def test_a_missed_tolerance_fails_and_says_why():
    by_steps = run(small_array(), tolerance=0.01)
    by_noise = run(SimulatedArray.linear(8, continuous=True, snr_db=30), tolerance=0.001)
    assert not by_steps.outcome.succeeded
    assert "more readings will not" in by_steps.message("tolerance")
    assert "would take about" in by_noise.message("tolerance")


def record(array, settings):
    procedure, blocks = calibrate(array.problem(taper(12)), settings), []
    while isinstance(step := advance(procedure, blocks[-1] if blocks else None), Batch):
        blocks.append(Measurements.of(step.states, array.read(step.states), step.stage, 0.0))
    return Measurements.join(*blocks), step


def test_the_seed_and_the_readings_decide_everything():
    first, again, other = (record(small_array(), CalibrationSettings(seed=seed)) for seed in (5, 5, 6))
    assert first[1].model_dump_json() == again[1].model_dump_json()
    assert not np.array_equal(first[0].states.phase_codes, other[0].states.phase_codes)


def test_a_record_can_be_analysed_again_for_another_beam():
    array, settings = small_array(), CalibrationSettings()
    measured, _ = record(array, settings)
    outcome = reanalyse(array.problem(taper(12, 25)), settings, measured)
    assert outcome.succeeded
    assert outcome.verifications[0]["passed"]
    assert array.true_error(outcome.state, taper(12, 25)) < 0.06
    cut = reanalyse(array.problem(taper(12)), settings, measured.take(slice(200)))
    assert [each.code for each in cut.diagnoses] == ["unverified"]


def test_an_array_too_large_to_calibrate_is_told_how_large_it_may_be():
    def plan(elements):
        parts = Control.uniform(Part.shifter(6, "delay"), elements)
        return plan_readings(Controls(attenuators=parts, shifters=parts), False, CalibrationSettings())

    with pytest.raises(InputError, match="at most 14134 can be calibrated, and more than 9992 need"):
        plan(16384)
    assert plan(9992).total > 9992
