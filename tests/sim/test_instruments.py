from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from calibd.array.controls import State
from calibd.config.loading import parse_setup
from calibd.errors import InputError
from calibd_sim import instruments

ARRAY = """
frequency_ghz = 2.4
array = {layout = "linear", elements = 4}
beam = {method = "uniform"}
probe_path = {model = "geometry", position_wavelengths = [0, 4, 0]}
"""
SIM = {
    "attenuators": '[{driver = "sim"}]',
    "phase_shifters": '[{driver = "sim"}]',
    "probe": '{driver = "sim"}',
}
STATE = State(attenuator_codes=[3, 3, 9, 9], phase_codes=[0, 5, 10, 15])


def opened(**tables):
    tables = SIM | {"simulator": '{noise = "none", seed = 7}'} | tables
    bench = parse_setup(
        ARRAY + "\n".join(f"{name} = {table}" for name, table in tables.items() if table)
    ).bench()
    bench.open()
    return bench


def field(array, state):
    return (array.true_waves(state) * array.true_path()).sum(axis=1)


def test_the_drivers_read_the_array_of_the_simulator_table(simulated_array):
    bench, array = opened(), simulated_array(4, seed=7)
    assert_allclose(bench.read(STATE), field(array, STATE))
    assert_allclose(bench.truth.true_waves(STATE), array.true_waves(STATE))


def test_channels_reach_their_elements():
    bench = opened(
        attenuators='[{driver = "sim", elements = [[3, 4], [1, 2]], step_db = 1}]',
        phase_shifters='[{driver = "sim", elements = "4,1", bits = 4}, {driver = "sim", elements = "2-3"}]',
        probe='{driver = "sim", power_only = true}',
    )
    assert_allclose(bench.read(STATE), np.abs(field(bench.truth.array, STATE)))


def test_continuous_shifters_with_no_attenuators_and_no_simulator_table():
    bench = opened(attenuators=None, phase_shifters='[{driver = "sim", continuous = true}]', simulator=None)
    state = State(attenuator_codes=[0] * 4, phase_codes=[0, 1, 2**23, 2**24 - 1])
    assert_allclose(
        bench.read(state), field(bench.truth.array, state), atol=5 * bench.truth.array.noise_rms[0]
    )


def test_the_safe_state_silences_the_array():
    bench = opened()
    assert bench.make_safe() == {}
    assert bench.truth.read() == 0


def test_a_reading_can_take_time(monkeypatch):
    waits = []
    monkeypatch.setattr(instruments, "time", SimpleNamespace(sleep=waits.append))
    opened(probe='{driver = "sim", reading_time_s = 30}').read(STATE)
    assert waits == [30]


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"phase_shifters": '[{driver = "pe44820", address = "loop://", direction = "delay"}]'},
            "sees only banks",
        ),
        ({"attenuators": '[{driver = "sim", elements = "1-5"}]'}, "but the array has 4"),
        ({"attenuators": '[{driver = "sim", step_db = 40}]'}, "times step_db"),
        ({"simulator": "{dead_elements = [5]}"}, "no element 5"),
        ({"simulator": '{touchstone = "a.s5p", coupling = "dipole"}'}, "its own coupling"),
        ({"simulator": '{touchstone = "absent.s5p"}'}, "absent.s5p"),
    ],
)
def test_bad_tables_are_refused(tables, message):
    with pytest.raises(InputError, match=message):
        opened(**tables)
