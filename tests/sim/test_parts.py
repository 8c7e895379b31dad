import numpy as np
import pytest
from numpy.testing import assert_allclose

from calibd.array.controls import Control, Controls, Part, States
from calibd.array.units import to_db, weight_error
from calibd.errors import InputError
from calibd_sim import SimulatedArray, SimulatorSettings
from tests.sim.states import part_response, ramp, random_states


def log_errors(array, states):
    return np.log(part_response(array, states) / array.controls[0].response(states))


def unexplained_by_bits(errors):
    """The rms that is left of 64 states' errors after the best sum over bits."""
    bits = np.column_stack([np.ones(64), (np.arange(64)[:, None] >> np.arange(6)) & 1])
    return np.sqrt(np.mean(np.abs(errors - bits @ np.linalg.lstsq(bits, errors)[0]) ** 2))


@pytest.mark.parametrize("count", [3, 3000])
def test_continuous_parts_are_nominal(simulated_array, count):
    array = simulated_array(8, continuous=True)
    states = random_states(array, count)
    assert_allclose(part_response(array, states), array.controls[0].response(states))


def test_attenuators_turn_the_phase(simulated_array):
    array = simulated_array(8)
    assert (np.degrees(log_errors(array, ramp(array, attenuator=40)).imag) > 5).all()


@pytest.mark.parametrize("bits", [1, 4, 6, 8, 12, 24])
def test_shifters_of_a_type_share_most_of_their_error(simulated_array, bits):
    array = simulated_array(16, shifter=Part.shifter(bits, "delay"), seed=2)
    errors = log_errors(array, ramp(array, shifter=np.linspace(1, 2**bits - 1, 64).astype(int)))
    own = errors - errors.mean(axis=1, keepdims=True)
    assert 0.003 < own.std() < np.abs(errors).mean() < 0.15
    assert errors.real.std() > 0.003


def test_the_errors_can_be_scaled(simulated_array):
    once, twice = simulated_array(4), simulated_array(4, part_error_scale=2)
    states = random_states(once, 20)
    assert_allclose(log_errors(twice, states), 2 * log_errors(once, states), atol=1e-12)


def test_a_vector_modulator_is_far_from_additive_in_its_bits(simulated_array):
    def unexplained(model):
        arrays = [simulated_array(4, shifter_models=[model], seed=seed) for seed in range(8)]
        return np.mean([unexplained_by_bits(log_errors(each, ramp(each, 0, range(64)))) for each in arrays])

    assert unexplained("vector_modulator") > 2 * unexplained("switched")


def test_mixed_types_and_shared_attenuators(simulated_array):
    table = Part.tabulated(np.exp(1j * np.array([0, 2, 1, 4, 3])))
    controls = Controls(
        attenuators=Control(parts=(Part.attenuator(1, 15),), part_of=[0] * 4, channel_of=[0, 0, 1, 1]),
        shifters=Control(
            parts=(Part.shifter(4, "advance"), table), part_of=[0, 1, 0, 1], channel_of=range(4)
        ),
    )
    settings = SimulatorSettings(shifter_models=["vector_modulator", "switched"])
    array = SimulatedArray(simulated_array(4).geometry, controls, settings=settings)
    states = random_states(array, 200)
    assert 0.01 < weight_error(part_response(array, states).ravel(), controls.response(states).ravel()) < 0.2
    before, after = part_response(array, ramp(array, attenuator=[0, 9]))
    change = after / before
    assert change[0] == pytest.approx(change[1])
    assert change[0] != pytest.approx(change[2])


def test_stuck_bits_and_frozen_controls(simulated_array):
    stuck = [{"element": 1, "bit": 2}, {"element": 2, "control": "attenuator", "bit": 0, "value": 1}]
    faulty = simulated_array(4, stuck_bits=stuck, frozen_shifters=[3], frozen_attenuators=[4])
    obeyed = States(np.array([[6, 7, 6, 0]]), np.array([[9, 13, 0, 13]]))
    assert_allclose(faulty.true_waves(ramp(faulty, 6, 13)), simulated_array(4).true_waves(obeyed))
    with pytest.raises(InputError, match="shifter of element 1 has no bit 6"):
        simulated_array(4, stuck_bits=[{"element": 1, "bit": 6}])


def test_reversed_shifters_advance(simulated_array):
    array = simulated_array(2, parts="ideal", reversed_shifters=True)
    response = part_response(array, ramp(array, attenuator=12, shifter=16))
    assert_allclose(to_db(response), -6)
    assert_allclose(np.angle(response, deg=True), 90)


@pytest.mark.parametrize("code", [-1, 64])
def test_a_code_that_does_not_exist_is_refused(simulated_array, code):
    array = simulated_array(2)
    with pytest.raises(ValueError, match="its shifter does not have"):
        array.read(ramp(array, shifter=code))
