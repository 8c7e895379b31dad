"""Tracking, against the truth: on any parts and probe, its stated error covers what it could not see."""

from copy import deepcopy
from functools import cache

import numpy as np
import pytest

from calibd.array.controls import Part
from calibd.array.units import common_gain, phasor, weight_error
from calibd.calibration.procedures.doubts import with_suspected_error
from calibd.calibration.procedures.procedure import drive
from calibd.calibration.procedures.tracking import track
from calibd.calibration.settings import CalibrationSettings, TrackingSettings
from calibd_sim import SimulatedArray
from tests.calibration.procedures.test_identification import varactor
from tests.calibration.trial import Trial, run, small_array, taper

DEFAULTS = CalibrationSettings()
BENCHES = {
    "plain": lambda: run(small_array()),
    "fine": lambda: run(
        small_array(8, shifter=Part.shifter(8, "delay"), attenuator=Part.attenuator(0.25, 15))
    ),
    "continuous": lambda: run(SimulatedArray.linear(8, continuous=True)),
    "coarse": lambda: run(small_array(shifter=Part.shifter(3, "delay"), attenuator=Part.attenuator(2, 14))),
    "no attenuators": lambda: run(small_array(attenuator=Part.absent()), np.ones(12)),
    "varactors": lambda: run(small_array(shifter=varactor())),
    "wild readings": lambda: run(small_array(wild_share=0.02)),
    "noisy": lambda: run(small_array(snr_db=22)),
    "power": lambda: run(small_array(power_only=True)),
    "power, beam turned away": lambda: run(
        small_array(power_only=True, probe_wavelengths=(0, 0, 40)), taper(12, 55)
    ),
    "power, no attenuators": lambda: run(small_array(power_only=True, attenuator=Part.absent()), np.ones(12)),
}


@cache
def _calibrated(bench):
    return BENCHES[bench]()


def calibrated(bench):
    return Trial(deepcopy(_calibrated(bench).array), _calibrated(bench).outcome)


def tracked(trial, readings=1024, read=None, **settings):
    procedure = track(
        trial.outcome.calibrations, TrackingSettings(max_readings=readings, **settings), DEFAULTS
    )
    trial.outcome = drive(procedure, read or trial.array.read)
    return trial.outcome.tracking


@pytest.mark.parametrize("bench", BENCHES)
def test_tracking_undoes_a_jump(bench):
    trial = calibrated(bench)
    before = trial.error
    gains = trial.array.true_gains()[0]
    trial.array.drift(1, 10)
    drifted, moved = trial.error, weight_error(trial.array.true_gains()[0], gains)
    summary = tracked(trial)
    assert drifted > 0.15
    assert trial.error < 1.2 * np.hypot(before, 0.25 * drifted) + 0.02 * ("no att" in bench)
    assert 1 / 1.5 < trial.honesty < 2
    assert summary["drift"] == pytest.approx(moved, rel=0.3)


@pytest.mark.parametrize("limit_deg", [0, 15])
def test_corrections_keep_the_common_phase(limit_deg):
    trial = run(small_array(snr_db=45))
    before = common_gain(trial.calibration.waves(), taper(12))
    trial.array.drift(1, 10)
    assert tracked(trial, 256, max_phase_shift_deg=limit_deg)["corrections"]
    after = common_gain(trial.calibration.waves(), taper(12))
    assert abs(np.angle(after / before, deg=True)) < limit_deg + 3


def test_tracking_follows_a_slow_drift():
    trial = run(SimulatedArray.linear(8, continuous=True, snr_db=55, drift_deg=6), max_readings=32)
    untracked = trial.outcome.state
    tracked(trial, 3000)
    assert trial.error < 0.2 * trial.array.true_error(untracked, taper(8))
    assert 1 / 1.5 < trial.honesty < 2


def test_tracking_goes_on_however_far_the_phases_have_drifted():
    trial = run(SimulatedArray.linear(8, continuous=True, snr_db=55, drift_deg=80), max_readings=32)
    tracked(trial, 2000)
    assert trial.outcome.succeeded
    assert trial.outcome.tracking["drift"] > 1
    assert trial.error < 0.15


@pytest.mark.parametrize("bench", BENCHES)
def test_tracking_leaves_a_steady_array_alone(bench):
    trial = calibrated(bench)
    before = trial.error
    assert tracked(trial, 512)["corrections"] <= 1
    assert trial.error < 1.1 * before
    assert set(trial.alarms) <= ({"small_dither"} if bench == "noisy" else set())


@pytest.mark.parametrize("steps", [1, 3])
def test_the_dither_stays_within_its_steps_of_the_beam(steps):
    trial = calibrated("plain")
    batch = next(track(trial.outcome.calibrations, TrackingSettings(dither_steps=steps), DEFAULTS))
    held = batch.interim.state
    assert np.array_equal(held.phase_codes, trial.outcome.state.phase_codes)
    assert set(np.unique((batch.states.phase_codes - held.phase_codes) % 32)) == {steps, 32 - steps}
    assert np.abs(batch.states.attenuator_codes - held.attenuator_codes).max() == steps


def test_tracking_stops_when_the_probe_is_lost():
    trial = calibrated("plain")
    held = trial.outcome.state
    tracked(trial, read=lambda states: trial.array.read(states, source=0))
    assert list(trial.alarms) == ["no_signal"]
    assert np.array_equal(trial.outcome.state.phase_codes, held.phase_codes)


def with_noise(array, times):
    rng = np.random.default_rng(0)
    size = times * array.noise_rms / np.sqrt(2)
    return lambda states: array.read(states) + size * rng.normal(size=(len(states), 2)).view(complex)


def test_one_element_that_jumps_is_not_taken_for_wild_readings():
    trial = calibrated("plain")
    before, array = trial.error, trial.array
    array._channels.gains[:, 5] *= phasor(0, 120)
    tracked(trial, 256)
    assert trial.error < 1.4 * before


def test_a_bit_that_has_stuck_since_the_calibration_is_named():
    trial = calibrated("plain")
    tracked(trial, read=small_array(stuck_bits=[{"element": 6, "bit": 1}]).read)
    assert trial.alarms["changed_part"] == (6,)


def test_a_change_of_all_the_gains_together_is_no_drift():
    trial = calibrated("plain")
    summary = tracked(trial, 256, read=lambda states: trial.array.read(states) * phasor(-2, 170))
    assert (summary["corrections"], trial.alarms) == (0, {})
    assert summary["drift"] < 0.01


def test_the_dither_grows_with_the_noise_and_its_cost_is_stated():
    quiet, noisy = (tracked(calibrated(bench), 64) for bench in ("plain", "noisy"))
    assert noisy["dither"]["share"] >= 4 * quiet["dither"]["share"]
    assert noisy["dithered_sidelobe_db"] - 2 > quiet["dithered_sidelobe_db"] > quiet["sidelobe_db"] + 1


def test_an_explicit_dither_is_described_by_its_steps():
    dither = tracked(calibrated("plain"), 32, dither_steps=1)["dither"]
    assert dither == pytest.approx({"attenuation_db": 1, "phase_deg": 360 / 32, "share": 1})


@pytest.mark.parametrize(
    ("bench", "steps", "noise"), [("fine", 1, 0), ("power, no attenuators", 1, 0), ("plain", None, 60)]
)
def test_tracking_says_when_it_cannot_tell_and_counts_what_escaped(bench, steps, noise):
    trial = calibrated(bench)
    trial.array.drift(1, 10)
    read = with_noise(trial.array, noise) if noise else None
    summary = tracked(trial, 128, read=read, dither_steps=steps)
    assert "cannot tell" in trial.message("small_dither")
    assert trial.honesty > 1 / 2  # the figure rests mostly on what drift is typical, hence the warning
    assert trial.calibration.budget.expected > summary["unseen_drift"] * 0.9 > 0.05


@pytest.mark.parametrize(("noise", "left"), [(0, (0, 0.05)), (2000, (0.35, 0.55))])
def test_a_suspected_error_is_cleared_only_as_far_as_the_readings_show(noise, left):
    trial = calibrated("plain")
    trial.array.drift(2, 20)
    doubted = (with_suspected_error(trial.calibration, 0.4),)
    trial.outcome = trial.outcome.model_copy(update={"calibrations": doubted})
    summary = tracked(trial, 256, read=with_noise(trial.array, noise))
    assert trial.calibration.model.suspected_error == 0
    assert left[0] < summary["unseen_drift"] < left[1]
    assert 1 / 1.5 < trial.honesty < 1.5


def test_a_stop_before_the_first_block_keeps_the_suspected_error():
    doubted = with_suspected_error(calibrated("plain").calibration, 0.4)
    interim = next(track((doubted,), TrackingSettings(), DEFAULTS)).interim
    assert interim.applied.budget.expected == pytest.approx(doubted.budget.expected)
    assert interim.applied.model.suspected_error == 0
    assert [each.code for each in interim.diagnoses] == ["small_dither"]
