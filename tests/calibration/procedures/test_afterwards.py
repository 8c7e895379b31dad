"""Using a calibration: other beams, verification, comparison and references."""

from dataclasses import replace

import numpy as np
import pytest

from calibd.array.units import phasor, weight_error
from calibd.calibration.codes.beams import set_beam
from calibd.calibration.comparison import compare
from calibd.calibration.diagnosis.bench_moved import moved
from calibd.calibration.dither import random_phase_states
from calibd.calibration.measurements import Measurements, Stage
from calibd.calibration.problem import DesiredBeam
from calibd.calibration.procedures.procedure import drive
from calibd.calibration.procedures.reference import GoodState, capture_reference
from calibd.calibration.procedures.verification import verification_states, verified, verify
from calibd.calibration.settings import CalibrationSettings
from calibd.patterns.figures import measure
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


@pytest.mark.parametrize("power_only", [False, True])
def test_verify_names_an_element_that_has_changed_alone(power_only):
    trial = run(small_array(power_only=power_only))
    trial.array._channels.gains[:, 3] *= phasor(-1, 35)
    [failure] = drive(verify(trial.outcome.calibrations), trial.array.read).diagnoses
    assert (failure.elements, "in element 4" in failure.message) == ([4], True)
    trial.array.drift(2, 20)
    [failure] = drive(verify(trial.outcome.calibrations), trial.array.read).diagnoses
    assert not failure.elements


def test_verify_counts_the_change_of_one_element_that_the_noise_hides_from_the_sum():
    trial = run(small_array(snr_db=22), max_readings=2048)
    trial.array._channels.gains[:, 1] *= phasor(0, 40)
    outcomes = [drive(verify(trial.outcome.calibrations, seed=seed), trial.array.read) for seed in range(8)]
    assert trial.error > 2 * trial.calibration.budget.expected
    assert trial.error < 1.5 * min(each.applied.budget.expected for each in outcomes)


def test_no_element_changes_unseen_in_the_shortest_verification():
    trial = run(small_array(snr_db=50))
    trial.array._channels.gains[:, 5] *= phasor(0, 35)
    for seed in range(60):
        states = verification_states(trial.outcome.calibrations, 8, np.random.default_rng(seed))
        fresh = Measurements.of(states, trial.array.read(states), Stage.VERIFY, 0.0)
        assert not verified(trial.outcome, fresh).succeeded, seed


@pytest.mark.parametrize("element", range(4))
def test_verify_finds_a_stuck_bit_that_only_another_beam_would_move(element):
    trial = run(small_array(4))
    is_set, shifters = trial.outcome.state.phase_codes[element] & 4, trial.array._parts[0][1]
    (shifters._stuck_high if is_set else shifters._stuck_low)[element] |= 4
    assert trial.honesty > 0.5
    assert not drive(verify(trial.outcome.calibrations), trial.array.read).succeeded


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


def test_every_frequency_is_verified():
    trial = run(small_array(6, frequencies_hz=(2.4e9, 2.5e9)))

    def with_one_element_turned_at_the_second_frequency(states):
        share = trial.array.true_waves(states)[:, 1, 2] * trial.array.true_path()[1, 2]
        return trial.array.read(states) - np.outer(share, [0, 2])

    outcome = drive(verify(trial.outcome.calibrations), with_one_element_turned_at_the_second_frequency)
    assert [check["passed"] for check in outcome.verifications] == [True, False]
    assert not outcome.succeeded
