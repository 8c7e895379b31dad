"""Using a calibration: other beams, verification, comparison, references and tracking."""

from dataclasses import replace

import numpy as np
import pytest

from calibd.array.units import common_gain, phasor, weight_error
from calibd.calibration.codes.beams import set_beam
from calibd.calibration.comparison import compare
from calibd.calibration.diagnosis.bench_moved import moved
from calibd.calibration.dither import random_phase_states
from calibd.calibration.problem import DesiredBeam
from calibd.calibration.procedures.procedure import drive
from calibd.calibration.procedures.reference import GoodState, capture_reference
from calibd.calibration.procedures.tracking import track
from calibd.calibration.procedures.verification import verify
from calibd.calibration.settings import CalibrationSettings, TrackingSettings
from calibd.patterns.figures import measure
from calibd_sim import SimulatedArray
from tests.calibration.trial import run, small_array, taper

DEFAULTS = CalibrationSettings()


def test_any_beam_needs_no_new_readings():
    trial = run(small_array())
    for weights in (taper(12, -50), np.hanning(14)[1:-1] ** 0.5, np.ones(12)):
        other = set_beam(trial.calibration.array, DesiredBeam(weights=weights), DEFAULTS)
        error = trial.array.true_error(other.state, weights)
        assert error < 0.065
        assert other.budget.expected == pytest.approx(error, rel=0.3)


def test_refinement_lowers_the_true_sidelobes():
    trial, gains_db = run(small_array(16, snr_db=50)), []
    for steer_deg in (0, 10, 25):
        settings = (DEFAULTS, CalibrationSettings(refine_sidelobes=True))
        states = [
            set_beam(trial.calibration.array, DesiredBeam(weights=taper(16, steer_deg)), each).state
            for each in settings
        ]
        plain, refined = (
            measure(trial.array.geometry, trial.array.true_waves(s)[0]).sidelobe_db for s in states
        )
        gains_db.append(plain - refined)
    assert np.mean(gains_db) > 1


def test_around_failures_asks_for_a_design_without_the_dead():
    array = small_array(dead_elements=[2])
    problem = replace(array.problem(taper(12)), redesign=lambda _, live: live * np.linspace(1, 0.5, 12) + 0j)
    trial = run(array, problem=problem, around_failures=True)
    assert array.true_error(trial.outcome.state, np.linspace(1, 0.5, 12)) < 0.06
    assert "synthesized again" in trial.message("dead_element")


@pytest.mark.parametrize("power_only", [False, True])
def test_verify_passes_until_the_array_drifts(power_only):
    trial = run(small_array(power_only=power_only))
    array, calibrations = trial.array, trial.outcome.calibrations
    assert drive(verify(calibrations), array.read).succeeded
    assert drive(verify(calibrations), lambda s: array.read(s) * phasor(1, 0 if power_only else 70)).succeeded
    assert not drive(verify(calibrations), lambda states: array.read(states, source=0)).succeeded
    array.drift(0.5, 6)
    outcome = drive(verify(calibrations), array.read)
    assert not outcome.succeeded
    assert outcome.calibrations[0].budget.expected == pytest.approx(trial.error, rel=0.35)


def test_compare_names_the_element_that_moved():
    before = run(small_array()).calibration
    same, changed = (
        compare(before.array, trial.calibration.array, before.state)
        for trial in (
            run(small_array(), seed=1),
            run(small_array(weak_elements=[4], weak_db=-2, dead_elements=[9])),
        )
    )
    assert (same.moved, same.died) == ((), ())
    assert (changed.moved, changed.died) == ((4,), (9,))
    assert changed.gain_db[3] == pytest.approx(-2, abs=0.2)


def test_a_reference_restores_the_array_when_no_model_of_the_path_would():
    array = small_array(probe_offset_wavelengths=(1.3, -0.7, 0), coupling="dipole", gain_error_db=0.5)
    problem = array.problem(taper(12))
    state = GoodState.nominal(problem.points[0], problem.beams[0]).state
    good = GoodState(state, array.true_waves(state)[0])
    reference = drive(capture_reference(problem, DEFAULTS, (good,)), array.read).applied.array
    assert reference.path.model == "reference"
    assert weight_error(reference.path.values, array.true_path()[0]) < 2 * reference.path.model_error < 0.05
    array.drift(1, 60)
    assert run(array, problem=replace(problem, points=(reference,))).error < 0.06
    assert run(array).error > 0.5


@pytest.mark.parametrize("drift_deg", [0, 5])
def test_a_resumed_run_notices_a_bench_that_moved(drift_deg):
    array = small_array()
    states = random_phase_states(array.controls[0], 16, np.random.default_rng(0))
    recorded = array.read(states)
    array.drift(0, drift_deg)
    assert (moved(recorded, array.read(states), array.read(states)) is not None) == bool(drift_deg)


def tracked(trial, readings=1024, read=None, **settings):
    procedure = track(
        trial.outcome.calibrations, TrackingSettings(max_readings=readings, **settings), DEFAULTS
    )
    trial.outcome = drive(procedure, read or trial.array.read)
    return trial.outcome.tracking


@pytest.mark.parametrize("power_only", [False, True])
def test_tracking_undoes_a_jump(power_only):
    trial = run(small_array(power_only=power_only, snr_db=45))
    calibrated = trial.error
    trial.array.drift(1, 10)
    drifted = trial.error
    summary = tracked(trial)
    assert drifted > 0.15
    assert trial.error < 1.4 * calibrated
    assert 1 / 1.5 < trial.honesty < 1.5
    assert summary["drift"] == pytest.approx(drifted, rel=0.3)
    assert summary["dithered_sidelobe_db"] > summary["sidelobe_db"] + 1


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


def test_tracking_goes_on_however_far_the_phases_have_drifted():
    trial = run(SimulatedArray.linear(8, continuous=True, snr_db=55, drift_deg=80), max_readings=32)
    tracked(trial, 2000)
    assert trial.outcome.succeeded
    assert trial.outcome.tracking["drift"] > 1
    assert trial.error < 0.15


def test_tracking_leaves_a_steady_array_alone():
    trial = run(small_array())
    calibrated = trial.error
    assert tracked(trial)["corrections"] <= 1
    assert trial.error < 1.1 * calibrated


@pytest.mark.parametrize("steps", [1, 3])
def test_the_dither_stays_within_its_steps_of_the_beam(steps):
    trial = run(small_array())
    batch = next(track(trial.outcome.calibrations, TrackingSettings(dither_steps=steps), DEFAULTS))
    held = batch.interim.state
    assert np.array_equal(held.phase_codes, trial.outcome.state.phase_codes)
    assert set(np.unique((batch.states.phase_codes - held.phase_codes) % 32)) == {steps, 32 - steps}
    assert np.abs(batch.states.attenuator_codes - held.attenuator_codes).max() == steps


def test_tracking_stops_when_the_probe_is_lost():
    trial = run(small_array())
    held = trial.outcome.state
    tracked(trial, read=lambda states: trial.array.read(states, source=0))
    assert list(trial.alarms) == ["no_signal"]
    assert np.array_equal(trial.outcome.state.phase_codes, held.phase_codes)


def test_every_frequency_is_verified():
    trial = run(small_array(6, frequencies_hz=(2.4e9, 2.5e9)))

    def with_one_element_turned_at_the_second_frequency(states):
        share = trial.array.true_waves(states)[:, 1, 2] * trial.array.true_path()[1, 2]
        return trial.array.read(states) - np.outer(share, [0, 2])

    outcome = drive(verify(trial.outcome.calibrations), with_one_element_turned_at_the_second_frequency)
    assert [check["passed"] for check in outcome.verifications] == [True, False]
    assert not outcome.succeeded
