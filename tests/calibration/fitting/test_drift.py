"""A run on a bench that moves gives the codes for its end, and an error that is still true."""

import numpy as np
import pytest
from scipy.stats import rice

from calibd.calibration.fitting.drift_evidence import DriftEvidence
from calibd.calibration.fitting.noise_floor import rice_information, unbiased_amplitudes
from calibd.calibration.fitting.outliers import wild_readings
from calibd.calibration.fitting.timeline import Timeline
from calibd.calibration.measurements import Measurements
from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.procedures.procedure import Batch, advance
from calibd.calibration.settings import CalibrationSettings
from tests.calibration.trial import Trial, run, small_array, taper

both_probes = pytest.mark.parametrize("power_only", [False, True], ids=["complex", "power"])


def jump(element, after_readings, **change):
    return {"jumps": [{"element": element, "after_readings": after_readings, **change}]}


MOVING = {
    "steady rate": ({"drift_deg": 30, "drift_db": 3}, "drift", ()),
    "warming": ({"warm_up_deg": 15, "warm_up_db": 1, "warm_up_readings": 300}, "drift", ()),
    "random walk": ({"wander_deg": 6}, "drift", ()),
    "jump": (jump(5, 200, phase_deg=29), "jump", (5,)),
    "half a turn": (jump(9, 250, phase_deg=170), "jump", (9,)),
    "late jump": (jump(6, 310, gain_db=-4), "jump", (6,)),
}


@both_probes
@pytest.mark.parametrize("name", MOVING)
def test_the_codes_are_for_the_end_of_the_run(name, power_only):
    fault, code, elements = MOVING[name]
    trial = run(small_array(seed=1, power_only=power_only, **fault))
    assert trial.outcome.succeeded
    assert trial.alarms[code] == elements
    assert "stuck_bit" not in trial.alarms
    assert trial.error < 0.07  # a steady array is left with 0.046
    assert 1 / 1.5 < trial.honesty < 1.5


def test_an_element_that_dies_in_mid_run_is_dead():
    trial = run(small_array(**jump(5, 200, gain_db=-200)))
    assert trial.alarms == {"jump": (5,), "dead_element": (5,)}


def test_drift_is_fitted_against_the_clock():
    """The run pauses three times, and the array drifts on meanwhile."""
    array = small_array(noise="none")
    rates = 1j * np.random.default_rng(0).normal(0, 0.4, 12)
    procedure = calibrate(array.problem(taper(12)), CalibrationSettings())
    step, gains, taken = advance(procedure, None), array.true_gains()[0] * array.true_path()[0], 0
    while isinstance(step, Batch):
        numbers = taken + np.arange(len(step.states))
        taken, times_s = numbers[-1] + 1, numbers + 300 * (numbers // 100)
        waves = array.true_waves(step.states)[:, 0] / array.true_gains()[0]
        readings = np.sum(waves * gains * np.exp(np.outer(times_s / 1500, rates)), axis=1, keepdims=True)
        step = advance(procedure, Measurements.of(step.states, readings, step.stage, times_s))
    trial = Trial(array, step)
    at_the_end = array.true_waves(step.state)[0] * np.exp(times_s[-1] / 1500 * rates)
    assert trial.alarms == {"drift": ()}
    assert np.std(at_the_end / trial.calibration.waves()) < 0.02


def test_a_few_noisy_readings_at_the_end_are_no_jump_of_all_the_elements():
    rng, rows = np.random.default_rng(0), np.arange(2000)
    inputs, residuals = np.exp(2j * np.pi * rng.random((2000, 32))), rng.normal(size=4000).view(complex)
    residuals[-4:] = 3.2 * np.exp(2j * np.pi * rng.random(4))
    assert DriftEvidence(inputs, residuals, rows).jump(Timeline.of(rows, 0)) is None


def test_outliers_that_last_to_the_end_are_a_change_but_a_burst_is_not():
    residuals = np.ones(400, complex)
    residuals[100:130] = residuals[380:] = 50
    assert np.flatnonzero(wild_readings(residuals, 1.0)).tolist() == list(range(100, 130))


@pytest.mark.parametrize("snr", [0.05, 0.5, 2, 10])
def test_the_information_of_a_power_reading_is_that_of_rices_distribution(snr):
    amplitudes, step = np.linspace(1e-3, 12, 4000), 1e-4

    def density(field):
        return rice.pdf(amplitudes, field * np.sqrt(2), scale=np.sqrt(0.5)) + 1e-300

    slope = (density(snr**0.5 + step) - density(snr**0.5 - step)) / (2 * step)
    fisher = np.trapezoid(slope**2 / density(snr**0.5), amplitudes)
    assert rice_information(np.array(snr)) == pytest.approx(fisher / 2, rel=0.03)


def test_amplitudes_near_the_noise_lose_their_bias():
    rng = np.random.default_rng(0)
    field = np.repeat([0.5, 3.0], 20_000)
    amplitudes = np.abs(field + rng.normal(size=2 * len(field)).view(complex) / np.sqrt(2))
    assert amplitudes[:20_000].mean() > 0.95
    assert unbiased_amplitudes(amplitudes, field, 0)[:20_000].mean() == pytest.approx(0.5, abs=0.02)
    assert unbiased_amplitudes(amplitudes + 100, field + 100, 0) is None


def test_power_readings_near_the_noise_state_a_true_error():
    trials = [run(small_array(8, seed=seed, snr_db=7, power_only=True)) for seed in range(6)]
    assert np.median([each.honesty for each in trials]) == pytest.approx(1.1, abs=0.25)
