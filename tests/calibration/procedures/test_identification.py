"""The whole loop against the simulator's truth."""

from dataclasses import replace

import numpy as np
import pytest

from calibd.array.controls import Control, Controls, Part, States
from calibd.array.geometry import Geometry
from calibd.array.layouts import geometry_at
from calibd.array.units import phasor, weight_error
from calibd.calibration.plan import readings_needed
from calibd_sim import SimulatedArray, SimulatorSettings
from tests.calibration.trial import SMALL_PARTS, run, small_array, taper


def floor(array, weights):
    """The error of someone who knows every state and takes the nearest, at the top level and any phase."""
    attenuator, shifter = array.controls[0].attenuators.parts[0], array.controls[0].shifters.parts[0]
    codes = np.indices((attenuator.count, shifter.count)).reshape(2, -1, 1).repeat(len(weights), axis=2)
    reachable = array.true_waves(States(*codes))[:, 0]
    top = np.min(np.median(np.abs(reachable[: shifter.count]), axis=0) / np.abs(weights))
    errors = []
    for turn in phasor(0, np.arange(7) * 360 / 7):
        nearest = np.argmin(np.abs(reachable - top * turn * weights), axis=0)
        errors.append(weight_error(reachable[nearest, np.arange(len(weights))], weights))
    return np.mean(errors)


def varactor():
    """Covers 260 degrees in uneven steps, with a dip in its gain."""
    volts = np.linspace(0, 1, 32)
    return Part.tabulated(phasor(-3 * np.sin(np.pi * volts) ** 2, 130 * (1 - np.cos(np.pi * volts))))


def shuffled_attenuator():
    return Part.tabulated(phasor(-np.random.default_rng(0).permutation(16), 0))


PARTS = {
    "switched": {},
    "power only": {"power_only": True},
    "4 bits": {"attenuator": Part.attenuator(2, 30), "shifter": Part.shifter(4, "advance")},
    "8 bits": {
        "elements": 6,
        "attenuator": Part.attenuator(0.25, 15.75),
        "shifter": Part.shifter(8, "delay"),
    },
    "vector modulator": {"shifter_models": ["vector_modulator"]},
    "varactor": {"shifter": varactor()},
    "codes out of order": {"attenuator": shuffled_attenuator()},
    "three times worse": {"part_error_scale": 3},
    "strong leakage": {"leakage_db": 10},
}


@pytest.mark.parametrize("name", PARTS)
def test_reaches_the_floor_and_knows_its_error(name):
    array = small_array(seed=3, snr_db=50, **PARTS[name])
    weights = taper(array.geometry.size, steer_deg=20)
    trial = run(array, weights, max_readings=768)
    assert trial.outcome.succeeded
    assert trial.error <= floor(array, weights)
    assert 1 / 1.5 < trial.honesty < 1.5
    assert array.readings_taken == 768


def test_tables_beat_one_gain_for_each_element():
    with_tables, without = (run(small_array(seed=1), learn_states=learn) for learn in (True, False))
    assert with_tables.error < 0.6 * without.error
    assert 1 / 1.5 < without.honesty < 1.5
    assert "gains_only" in [each.code for each in without.outcome.diagnoses]


@pytest.mark.parametrize("power_only", [False, True])
def test_ideal_controls_without_noise_are_calibrated_exactly(power_only):
    trial = run(
        SimulatedArray.linear(8, continuous=True, noise="none", leakage_db=-10, power_only=power_only)
    )
    assert trial.error < 1e-4


def test_gains_meet_the_cramer_rao_bound():
    errors, bounds = [], []
    for seed in range(30):
        array = SimulatedArray.linear(16, continuous=True, snr_db=30, seed=seed)
        model = run(array, max_readings=64 + 4 + 8).calibration.array.model
        errors.append(np.mean(np.abs(model.gains - array.true_gains()[0] * array.true_path()[0]) ** 2))
        bounds.append(array.noise_rms[0] ** 2 / 65)
    assert np.mean(errors) / np.mean(bounds) == pytest.approx(1, abs=0.15)


def test_the_forecast_budget_gives_the_error_asked_for():
    errors = []
    for seed in range(10):
        array = SimulatedArray.linear(8, continuous=True, snr_db=20, seed=seed)
        snr = np.abs(array.true_gains()[0] * array.true_path()[0] / array.noise_rms[0]) ** 2
        budget = readings_needed(snr, 0.02, power_only=False, learn_states=False)
        errors.append(run(array, np.ones(8), max_readings=budget).error)
    assert np.mean(errors) == pytest.approx(0.02, rel=0.25)


def simulated(geometry, attenuators=None, shifters=None, **settings):
    controls = Controls(
        attenuators=attenuators or Control.uniform(SMALL_PARTS["attenuator"], geometry.size),
        shifters=shifters or Control.uniform(SMALL_PARTS["shifter"], geometry.size),
    )
    return SimulatedArray(geometry, controls, (2.4e9,), SimulatorSettings(**settings))


def line(elements):
    return geometry_at(np.arange(elements) / 2)


RING = np.exp(2j * np.pi * np.arange(12) / 12)


@pytest.mark.parametrize(
    "positions",
    [
        [(x / 2, y / 2, 0) for x in range(4) for y in range(3)],
        np.column_stack([RING.real, RING.imag, np.zeros(12)]),
    ],
    ids=["planar", "circular"],
)
def test_other_layouts(positions):
    geometry = Geometry(positions_wavelengths=positions)
    array = simulated(geometry, probe_wavelengths=(0.3, 0, 4))
    weights = np.exp(-2j * np.pi * geometry.positions_wavelengths[:, 0] * 0.4)
    assert run(array, weights).error <= floor(array, weights)


def test_mixed_types_in_one_array():
    def mixed(first, second):
        return Control(parts=(first, second), part_of=np.arange(12) % 2, channel_of=np.arange(12))

    attenuators = mixed(Part.attenuator(0.5, 15.5), Part.attenuator(1, 15))
    shifters = mixed(Part.shifter(6, "delay"), Part.shifter(5, "advance"))
    trial = run(simulated(line(12), attenuators, shifters, shifter_models=["vector_modulator", "switched"]))
    assert trial.error < 0.05
    assert 1 / 1.5 < trial.honesty < 1.5
    assert not trial.alarms


def test_an_array_without_attenuators_gets_its_phases():
    array = small_array(attenuator=Part.absent(), seed=2)
    trial = run(array, np.ones(12))
    waves = array.true_waves(trial.outcome.state)[0]
    assert np.std(np.angle(waves / waves.sum(), deg=True)) < 6
    assert trial.honesty == pytest.approx(1, abs=0.1)


def test_subarrays_share_one_attenuator_in_every_state():
    shared = Control(parts=(SMALL_PARTS["attenuator"],), part_of=np.zeros(12), channel_of=np.arange(12) // 3)
    array, seen = simulated(line(12), shared, gain_error_db=0.1, part_error_scale=0.3), []
    read = array.read
    array.read = lambda states: seen.append(states) or read(states)
    trial = run(array, np.repeat([0.5, 1, 1, 0.5], 3))
    codes = States.join(*seen, States.repeat(trial.outcome.state)).attenuator_codes.reshape(-1, 4, 3)
    assert not np.ptp(codes, axis=2).any()
    assert trial.error < 0.07


def test_no_state_has_less_attenuation_than_the_limit():
    limited = SMALL_PARTS["attenuator"].model_copy(update={"min_loss_db": 3.0})
    array, least = small_array(attenuator=limited), []
    read = array.read
    array.read = lambda states: least.append(states.attenuator_codes.min()) or read(states)
    trial = run(array, refine_sidelobes=True)
    assert min(*least, trial.outcome.state.attenuator_codes.min()) == 3


def test_each_frequency_gets_its_own_result_from_the_same_states():
    array = small_array(frequencies_hz=(2.4e9, 2.9e9))
    outcome = run(array, max_readings=400).outcome
    errors = [
        [array.true_error(each.state, taper(12), point) for point in (0, 1)] for each in outcome.calibrations
    ]
    assert array.readings_taken == 400
    assert max(errors[0][0], errors[1][1]) < 0.06
    assert min(errors[0][1], errors[1][0]) > 0.1


def test_compensation_makes_the_currents_match():
    def current_error(compensate):
        array = small_array(coupling="dipole")
        trial = run(array, problem=array.problem(taper(12, 40), compensate_coupling=compensate))
        currents = array.true_coupling()[0] @ array.true_waves(trial.outcome.state)[0]
        return weight_error(currents, taper(12, 40)), trial.calibration.budget.expected

    (plain, _), (compensated, expected) = current_error(False), current_error(True)
    assert compensated < 0.7 * plain
    assert expected == pytest.approx(compensated, rel=0.3)


def test_the_stated_intervals_hold_the_truth():
    misses = np.concatenate([run(small_array(seed=seed)).misses_in_sigmas() for seed in range(12)])
    assert 0.88 <= np.mean(misses < np.sqrt(-np.log(0.05))) < 1


def test_the_budget_says_what_a_misplaced_probe_costs():
    array = SimulatedArray.linear(16, continuous=True, noise="none", probe_offset_wavelengths=(0.02, 0, 0))
    problem = array.problem(taper(16))
    stated = {"position_wavelengths": np.array([0.0, 4, 0]), "position_uncertainty_wavelengths": 0.02}
    point = problem.points[0]
    point = point.model_copy(update={"path": point.path.model_copy(update=stated)})
    trial = run(array, problem=replace(problem, points=(point,)))
    budget = trial.calibration.budget
    assert budget.expected < 1e-4, "the readings cannot see it"
    assert budget.path_position == pytest.approx(trial.error, rel=0.1)
    assert budget.expected_sidelobe_db == pytest.approx(budget.design_sidelobe_db, abs=0.01)
    assert "cannot check" in budget.path_note


def test_with_gains_only_the_offsets_of_vector_modulators_are_allowed_for():
    """They are the same in every state, so neither the dither nor the verification can see them."""
    benches = (
        small_array(9, seed=seed, leakage_db=None, shifter_models=["vector_modulator"]) for seed in range(20)
    )
    honesty = [run(array, np.ones(9), max_readings=38).honesty for array in benches]
    assert min(honesty) > 1 / 1.6
    assert np.median(honesty) < 1.35
