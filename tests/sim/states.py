import numpy as np

from calibd.array.controls import States


def random_states(array, count, seed=0):
    """Any phase code, and the first quarter of the attenuators' range."""
    rng = np.random.default_rng(seed)
    controls = array.controls[0]
    attenuator, shifter = (
        np.array([part.count for part in control.parts])[control.part_of]
        for control in (controls.attenuators, controls.shifters)
    )
    shape = (count, controls.size)
    return States(rng.integers(0, attenuator // 4 + 1, shape), rng.integers(0, shifter, shape))


def ramp(array, attenuator=0, shifter=0):
    """Every element at the same codes, one state for each code given."""
    codes = np.broadcast_arrays(np.atleast_1d(attenuator), shifter)
    return States(*(np.repeat(each[:, None], array.geometry.size, axis=1) for each in codes))


def part_response(array, states):
    """What the parts really do at the first frequency, shape (states, elements)."""
    return (array.true_waves(states) / array.true_gains())[:, 0]
