"""Each fault is planted, and must be named."""

import re
from dataclasses import replace

import numpy as np
import pytest

from calibd.array.controls import Control, Part, States
from calibd_sim import SimulatedArray
from tests.calibration.trial import SMALL_PARTS, run, small_array, taper

EVERYONE = tuple(range(1, 13))


def stuck(element, control, bit, value):
    return {"stuck_bits": [{"element": element, "control": control, "bit": bit, "value": value}]}


SURVIVED = {
    "dead": ({"dead_elements": [3, 10]}, "dead_element", (3, 10), "No signal from elements 3, 10"),
    "weak": ({"weak_elements": [3]}, "weak_element", (3,), "below the median"),
    "stuck 180": (stuck(3, "shifter", 4, 0), "stuck_bit", (3,), "Bit 4 (180 degrees) of the phase shifter"),
    "stuck 11": (stuck(7, "shifter", 0, 1), "stuck_bit", (7,), "Bit 0 (11.2 degrees)"),
    "stuck 4 dB": (stuck(6, "attenuator", 2, 1), "stuck_bit", (6,), "Bit 2 (4 dB) of the attenuator"),
    "frozen attenuator": ({"frozen_attenuators": [6]}, "frozen_control", (6,), "attenuator does not move"),
    "frozen shifter": ({"frozen_shifters": [5]}, "frozen_control", (5,), "phase shifter does not move"),
    "compression": ({"compression_db": 0.5}, "compression", (), "Lower the source power"),
    "common drift": ({"common_drift_deg": 30}, "drift", (), "whole signal drifted"),
    "element drift": ({"drift_deg": 8}, "drift", (), "against each other"),
}


@pytest.mark.parametrize("power_only", [False, True], ids=["complex", "power"])
@pytest.mark.parametrize("name", SURVIVED)
def test_a_fault_that_can_be_worked_around(name, power_only):
    fault, code, elements, words = SURVIVED[name]
    if power_only and "drift" in name:  # twice the readings, and no common phase to be seen
        fault = {"common_drift_db": 2} if name == "common drift" else {"drift_deg": 4}
    trial = run(small_array(seed=1, power_only=power_only, **fault))
    assert trial.alarms == {code: elements}
    assert words in trial.message(code)
    assert trial.outcome.succeeded
    assert 1 / 1.5 < trial.honesty < 1.5


FATAL = {
    "reversed": ({"reversed_shifters": True}, "wrong_direction", "`direction`"),
    "no attenuator moves": ({"frozen_attenuators": EVERYONE}, "frozen_control", "The attenuators take"),
    "no shifter moves": ({"frozen_shifters": EVERYONE}, "frozen_control", "The phase shifters take"),
    "disconnected": ({"probe_disconnected": True}, "no_signal", "disconnected"),
    "disconnected meter": ({"probe_disconnected": True, "power_only": True}, "no_signal", "disconnected"),
    "lagging": ({"stale": "lagging"}, "stale_readings", "previous sweep"),
    "lagging meter": ({"stale": "lagging", "power_only": True}, "stale_readings", "previous sweep"),
    "lagging later": ({"stale": "lagging", "stale_after_readings": 200}, "stale_readings", "previous sweep"),
    "some lag": ({"stale": "lagging", "stale_share": 0.2}, "stale_readings", "repeat the one before"),
    "some lag, on a meter": (
        {"stale": "lagging", "stale_share": 0.2, "power_only": True},
        "stale_readings",
        "repeat",
    ),
    "lagging at the end": (
        {"stale": "lagging", "stale_after_readings": 360},
        "stale_readings",
        "previous sweep",
    ),
    "some lag at the end": (
        {"stale": "lagging", "stale_share": 0.3, "stale_after_readings": 360},
        "stale_readings",
        "repeat",
    ),
    "no phase reference": ({"unlocked_phase": True}, "no_phase_reference", "reads power alone"),
    "frozen": ({"stale": "frozen"}, "stale_readings", "exactly the same"),
    "frozen at the end": ({"stale": "frozen", "stale_after_readings": 360}, "verification", "failed"),
    "frozen late": ({"stale": "frozen", "stale_after_readings": 330}, "stale_readings", "repeat"),
    "buried in noise": ({"snr_db": -3}, "low_snr", "would take about"),
    "most are dead": ({"dead_elements": range(1, 9)}, "dead_element", "elements 1-8"),
}


@pytest.mark.parametrize("name", FATAL)
def test_a_fault_that_rules_out_a_result(name):
    fault, code, words = FATAL[name]
    trial = run(small_array(**fault))
    assert not trial.outcome.succeeded
    assert words in trial.message(code)


def test_a_wrong_direction_is_found_before_the_budget_is_spent():
    array = small_array(reversed_shifters=True)
    run(array, max_readings=10_000)
    assert array.readings_taken < 40


def test_some_stale_readings_are_found_before_the_budget_is_spent():
    array = small_array(stale="lagging", stale_share=0.25)
    assert "stale_readings" in run(array, max_readings=10_000).alarms
    assert array.readings_taken < 110


def test_a_few_stale_readings_are_named_and_left_out():
    trial = run(small_array(stale="lagging", stale_share=0.02))
    assert (list(trial.alarms), trial.outcome.succeeded) == (["stale_readings"], True)
    assert trial.error < 1.1 * run(small_array()).error


FROZEN = {"frozen_attenuators": [2], "frozen_shifters": [2]}


@pytest.mark.parametrize("power_only", [False, True], ids=["complex", "power"])
def test_an_element_that_ignores_its_controls_is_not_dead(power_only):
    trial = run(small_array(power_only=power_only, **FROZEN))
    assert trial.alarms["frozen_element"] == (2,)
    assert (trial.calibration.dead_elements, trial.outcome.succeeded) == ([], True)
    assert trial.error > 0.1
    assert 1 / 1.5 < trial.honesty < 1.5


def test_without_attenuators_a_frozen_shifter_is_a_frozen_element():
    trial = run(small_array(attenuator=Part(count=1), frozen_shifters=[4]), np.ones(12))
    assert trial.alarms["frozen_element"] == (4,)
    assert 1 / 1.5 < trial.honesty < 1.5


def test_leakage_is_not_taken_for_an_element_that_is_known_to_be_dead():
    leaky = {"dead_elements": [6], "leakage_db": -11}
    assert "frozen_element" in run(small_array(**leaky)).alarms
    assert run(small_array(**leaky), known_dead=[6]).alarms == {"dead_element": (6,)}


def test_leakage_that_could_hide_an_element_is_mentioned():
    assert "does not count" in run(small_array(leakage_db=10, **FROZEN)).message("leakage_hides")


@pytest.mark.parametrize("power_only", [False, True], ids=["complex", "power"])
def test_many_wild_readings_are_not_blamed_on_the_noise(power_only):
    trial = run(small_array(wild_share=0.14, wild_db=0, power_only=power_only))
    assert (list(trial.alarms), trial.outcome.succeeded) == (["wild_readings"], True)
    assert trial.error < 0.06


def test_wild_readings_among_the_repeats_are_not_taken_for_noise():
    array = small_array()
    read = array.read

    def read_with_wild_repeats(states):
        is_first = array._receiver.readings_taken == 0
        return read(states) + is_first * 20 * (np.arange(len(states))[:, None] % 3 - 1)

    array.read = read_with_wild_repeats
    trial = run(array)
    assert (trial.alarms, trial.honesty) == ({}, pytest.approx(1, abs=0.35))


@pytest.mark.parametrize("seed", range(3))
def test_wild_readings_are_found_in_a_short_run_too(seed):
    clean, spoiled = (
        run(small_array(wild_share=share, wild_db=12, seed=seed), max_readings=56, learn_states=False)
        for share in (0, 0.1)
    )
    assert spoiled.outcome.succeeded
    assert spoiled.error < 1.3 * clean.error


def test_one_bank_with_the_wrong_direction_is_named():
    array = small_array()
    problem = array.problem(taper(12))
    shifters = Control(
        parts=(SMALL_PARTS["shifter"], Part.shifter(5, "advance")),
        part_of=np.arange(12) // 8,
        channel_of=range(12),
    )
    point = problem.points[0]
    point = point.model_copy(update={"controls": point.controls.model_copy(update={"shifters": shifters})})
    trial = run(array, problem=replace(problem, points=(point,)))
    assert not trial.outcome.succeeded
    assert set(trial.alarms["wrong_direction"]) <= {9, 10, 11, 12}


def test_dead_elements_are_silenced_and_the_rest_keep_their_weights():
    trial = run(small_array(dead_elements=[4]))
    assert trial.calibration.dead_elements == [4]
    assert trial.calibration.attenuation_db[3] == 15
    assert trial.error < 0.06


@pytest.mark.parametrize(("snr_db", "is_doubtful"), [(10, True), (40, False)])
def test_a_dead_element_is_said_to_be_perhaps_only_weak_if_the_noise_allows(snr_db, is_doubtful):
    trial = run(small_array(dead_elements=[4], snr_db=snr_db))
    assert ("may be only weak" in trial.message("dead_element")) == is_doubtful


def test_the_readings_that_it_asks_for_are_enough():
    def trial(**settings):
        return run(SimulatedArray.linear(8, continuous=True, snr_db=8), **settings)

    asked = int(
        re.search(r"about ([\d,]+) readings", trial(max_readings=128).message("low_snr"))[1].replace(",", "")
    )
    assert trial(max_readings=asked).calibration.budget.expected == pytest.approx(0.03, rel=0.3)


@pytest.mark.parametrize("wild_db", [-3, 60])
def test_wild_readings_do_not_spoil_the_fit(wild_db):
    clean, spoiled = (run(small_array(wild_share=share, wild_db=wild_db)) for share in (0, 0.015))
    assert spoiled.outcome.succeeded
    assert spoiled.error < 1.15 * clean.error
    assert "left out" in spoiled.message("wild_readings")


def test_swapped_attenuator_cables_do_not_pass_in_silence():
    array = small_array()
    read, order = array.read, [0, 1, 2, 3, 4, 6, 5, 7, 8, 9, 10, 11]
    array.read = lambda states: read(States(states.attenuator_codes[:, order], states.phase_codes))
    assert run(array).alarms.keys() & {"scatter", "frozen_control"}


@pytest.mark.parametrize("readings_left", [2, 5])
@pytest.mark.parametrize(("power_only", "total"), [(False, 384), (True, 768)])
def test_a_jump_in_the_last_readings_does_not_pass_for_outliers(power_only, total, readings_left):
    jump = {"element": 5, "after_readings": total - readings_left, "gain_db": -1, "phase_deg": 40}
    assert "verification" in run(small_array(snr_db=45, power_only=power_only, jumps=[jump])).alarms


def test_an_array_that_changes_before_the_verification_fails_it():
    array = small_array()
    read = array.read

    def read_and_jump(states):
        if array.readings_taken + len(states) == 384:
            array.drift(0.5, 5)
        return read(states)

    array.read = read_and_jump
    trial = run(array)
    assert list(trial.alarms) == ["verification"]
    assert not trial.outcome.succeeded
    assert 1 / 1.5 < trial.honesty < 1.5


def test_a_beam_beyond_the_parts_is_said_to_be():
    assert "out_of_reach" in run(small_array(shifter=Part.shifter(2, "delay"))).alarms


@pytest.mark.parametrize("seed", range(8))
def test_a_healthy_array_raises_no_alarm(seed):
    assert not run(small_array(seed=100 + seed, power_only=seed % 2 == 1, coupling="dipole")).alarms
