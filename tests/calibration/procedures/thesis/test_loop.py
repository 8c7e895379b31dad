import numpy as np
import pytest

from calibd.array.controls import Part
from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.procedures.procedure import drive
from calibd.calibration.settings import CalibrationSettings
from calibd.errors import InputError
from calibd_sim import SimulatedArray
from calibd_sim.thesis_study.array import taylor_weights

WEIGHTS = taylor_weights(8)


def easy_array(**settings):
    return SimulatedArray.linear(8, **{"continuous": True, "phase_error_deg": 30, **settings})


def run(array, read=None, **settings):
    settings = CalibrationSettings(**{"method": "thesis", "max_readings": 3000, **settings})
    return drive(calibrate(array.problem(WEIGHTS), settings), read or array.read)


def errors_of(outcome):
    return [each.code for each in outcome.diagnoses if each.severity == "error"]


@pytest.mark.parametrize("method", ["thesis", "lms"])
@pytest.mark.parametrize("bits", [None, 4])
def test_converges_on_moderate_errors_and_knows_how_far(method, bits):
    array = easy_array()
    outcome = run(array, method=method, thesis={"dither_bits": bits})
    true_error = array.true_error(outcome.state, WEIGHTS)
    assert outcome.succeeded
    assert outcome.verifications[0]["passed"]
    assert array.readings_taken <= 3000
    assert true_error < 0.02
    assert 0.5 < outcome.calibrations[0].budget.expected / true_error < 2


def test_the_cable_to_the_probe_does_not_matter():
    array = easy_array()
    outcome = run(array, lambda states: array.read(states) * -1e-4j)
    assert outcome.succeeded
    assert array.true_error(outcome.state, WEIGHTS) < 0.02


def test_stops_at_the_tolerance():
    array = easy_array()
    outcome = run(array, tolerance=0.1)
    assert outcome.succeeded
    assert array.readings_taken < 1500
    assert 0.03 < array.true_error(outcome.state, WEIGHTS) < 0.1


def test_a_tolerance_below_the_steps_of_the_parts_is_missed():
    outcome = run(easy_array(shifter=Part.shifter(3, "delay")), tolerance=0.03, level_search_db=0)
    assert errors_of(outcome)[0] == "tolerance"


def test_an_unfinished_loop_is_not_done_and_says_how_wrong_it_is():
    array = easy_array()
    outcome = run(array, max_readings=128)
    assert errors_of(outcome) == ["not_converged"]
    expected = outcome.calibrations[0].budget.expected
    assert expected == pytest.approx(array.true_error(outcome.state, WEIGHTS), rel=0.25)


def test_divergence_names_the_channel_that_is_turned_away():
    array = easy_array()

    def read_with_third_inverted(states):
        return array.read(states) - 2 * array.true_waves(states)[..., 2] * array.true_path()[0, 2]

    outcome = run(array, read_with_third_inverted)
    assert errors_of(outcome) == ["diverged"]
    assert outcome.diagnoses[0].elements == [3]
    assert not outcome.calibrations


def test_divergence_by_noise_is_told_apart():
    array = easy_array(snr_db=5, gain_error_db=0.2, phase_error_deg=2)
    outcome = run(array, thesis={"realisations": 1})
    assert errors_of(outcome) == ["diverged"]
    assert "realisations" in outcome.diagnoses[0].message
    assert array.readings_taken < 1000


def test_a_change_before_the_verification_fails_it():
    array = easy_array()
    procedure = calibrate(array.problem(WEIGHTS), CalibrationSettings(method="thesis", max_readings=3000))

    def read(states):
        if len(states) == 32:
            array.drift(1, 15)
        return array.read(states)

    assert errors_of(drive(procedure, read)) == ["verification"]


def test_a_disconnected_probe_ends_it_early():
    array = easy_array(probe_disconnected=True)
    assert "low_snr" in errors_of(run(array))
    assert array.readings_taken < 200


def test_a_dead_element_is_reported_and_the_error_stays_honest():
    array = easy_array(dead_elements=[2])
    outcome = run(array, max_readings=5000)
    assert outcome.calibrations[0].dead_elements == [2]
    expected = outcome.calibrations[0].budget.expected
    assert expected == pytest.approx(array.true_error(outcome.state, WEIGHTS), rel=0.3)


def test_the_dither_keeps_the_least_attenuation():
    array = SimulatedArray.linear(
        8, attenuator=Part(count=64, step_db=0.5, min_loss_db=4), phase_error_deg=30
    )
    codes = []

    def read(states):
        codes.append(states.attenuator_codes)
        return array.read(states)

    run(array, read, max_readings=500)
    assert np.concatenate(codes).min() == 8


@pytest.mark.parametrize(
    ("bench", "settings", "cause"),
    [
        ({"power_only": True}, {}, "reads phase"),
        ({"frequencies_hz": (2.4e9, 2.5e9)}, {}, "one frequency"),
        ({"attenuator": Part.absent()}, {}, "an attenuator for each"),
        ({"attenuator": Part.attenuator(1, 7)}, {}, "span 7.0 dB"),
        ({}, {"learn_states": True}, "state tables"),
        ({}, {"thesis": {"sigma_db": 0, "delta_deg": 0}}, "needs a dither"),
        ({}, {"max_readings": 65}, "at least 66"),
    ],
)
def test_refuses_before_any_reading(bench, settings, cause):
    problem = SimulatedArray.linear(8, **bench).problem(WEIGHTS)
    with pytest.raises(InputError, match=cause):
        calibrate(problem, CalibrationSettings(method="thesis", **settings))
