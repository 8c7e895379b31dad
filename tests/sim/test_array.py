import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from calibd.array.controls import States
from calibd.array.units import to_db, weight_error
from calibd.errors import InputError
from tests.sim.states import ramp, random_states


def thesis_path(x, probe_x=0.0, probe_y=4.0):
    """Equation 4.3, as printed."""
    r, k = np.hypot(probe_x - x, probe_y), 2 * np.pi
    return (1 + 1 / (1j * k * r) - 1 / (k * r) ** 2) * np.exp(-1j * k * r) / r


def power(values):
    return np.mean(np.abs(values) ** 2)


def test_a_perfect_array_reads_the_thesis_field(simulated_array):
    array = simulated_array(32, parts="ideal", noise="none", gain_error_db=0, phase_error_deg=0)
    states = random_states(array, 20)
    weights = 10 ** (-0.5 * states.attenuator_codes / 20) * np.exp(-2j * np.pi * states.phase_codes / 64)
    assert_allclose(array.read(states)[:, 0], weights @ thesis_path(np.arange(32) / 2 - 7.75))


def test_readings_are_the_sum_of_the_true_waves_and_leakage(simulated_array):
    array = simulated_array(8, noise="none", leakage_db=-20, frequencies_hz=[2e9, 2.2e9], coupling="dipole")
    states = random_states(array, 10)
    expected = (array.true_waves(states) * array.true_path()).sum(axis=-1) + array.true_leakage()
    assert_allclose(array.read(states), expected)
    level = np.linalg.norm(thesis_path(np.arange(8) / 2 - 1.75))
    assert abs(array.true_leakage()[0]) == pytest.approx(0.1 * level)


def test_channel_errors_have_the_stated_spread(simulated_array):
    gains = simulated_array(4096).true_gains()[0]
    assert to_db(gains).std() == pytest.approx(1.5, rel=0.05)
    assert np.histogram(np.angle(gains), 4, (-np.pi, np.pi))[0] == pytest.approx([1024] * 4, rel=0.1)


@pytest.mark.parametrize(("noise", "at_20_db_down"), [("receiver", 1), ("thesis", 0.01)])
def test_noise_has_the_stated_snr(simulated_array, noise, at_20_db_down):
    array = simulated_array(8, parts="ideal", gain_error_db=0, noise=noise, snr_db=25)
    variance = np.linalg.norm(array.true_path()) ** 2 / 10**2.5
    for code, expected in ((0, variance), (40, variance * at_20_db_down)):
        assert array.read(ramp(array, [code] * 8000)).var() == pytest.approx(expected, rel=0.05)


def test_dipole_coupling_of_a_pair_follows_from_the_printed_impedances(simulated_array):
    array = simulated_array(2, coupling="dipole")
    own, mutual = 123 + 42.5j, -12.5 - 29.9j
    coupling = np.linalg.inv([[own, mutual], [mutual, own]]) * own
    assert_allclose(array.true_coupling()[0], coupling, atol=1e-3)
    assert_allclose(array.true_path()[0], thesis_path(np.array([-0.25, 0.25])) @ coupling.T, atol=1e-3)


def test_each_frequency_has_its_own_path_and_errors(simulated_array):
    array = simulated_array(4, frequencies_hz=[2e9, 3e9])
    assert_allclose(array.true_path()[1], thesis_path(1.5 * (np.arange(4) / 2 - 0.75), probe_y=6))
    assert_array_equal(array.true_gains()[0], simulated_array(4).true_gains()[0])
    assert weight_error(*array.true_gains()) > 0.1


def test_a_misplaced_probe_changes_the_truth_but_not_the_problem(simulated_array):
    array, x = simulated_array(8, probe_offset_wavelengths=(0.05, 0, 0)), np.arange(8) / 2 - 1.75
    assert_allclose(array.true_path()[0], thesis_path(x, probe_x=0.05))
    assert_allclose(array.problem().points[0].path.values, thesis_path(x))


def test_paths_and_coupling_come_from_a_touchstone_file(simulated_array, tmp_path):
    file = tmp_path / "pair.s3p"
    file.write_text("# GHz S RI R 50\n2.4 0 0 .7 0 .8 0\n.5 0 .1 0 .2 0\n.6 0 .3 0 0 .4\n")
    array = simulated_array(2, touchstone=str(file), probe_port=1)
    assert_allclose(array.true_path(), [[0.7, 0.8]])
    assert_allclose(array.true_coupling(), [[[0.9, -0.2], [-0.3, 1 - 0.4j]]])
    with pytest.raises(InputError, match="has 3 ports, but 4 elements and a probe need 5"):
        simulated_array(4, touchstone=str(file))


@given(st.integers(0, 40), st.sampled_from(["none", "lagging", "frozen"]), st.integers(0, 40))
def test_readings_do_not_depend_on_how_they_are_batched(simulated_array, split, stale, fresh):
    settings = {"stale": stale, "stale_after_readings": fresh, "wild_share": 0.2, "drift_deg": 50}
    whole, parts = (simulated_array(4, frequencies_hz=[2e9, 3e9], **settings) for _ in range(2))
    states = random_states(whole, 40)
    pieces = [parts.read(states.take(rows)) for rows in (slice(split), slice(split, None))]
    assert_allclose(np.concatenate(pieces), whole.read(states))


def test_the_truth_follows_the_seed_alone(simulated_array):
    array = simulated_array(8, seed=5)
    state = random_states(array, 1).at(0)
    array.read(random_states(array, 100))
    assert_array_equal(array.true_waves(state), simulated_array(8, seed=5, snr_db=3).true_waves(state))
    assert simulated_array(8, seed=6).true_error(state, array.true_waves(state)[0]) > 0.5


def test_drift_moves_the_channels_by_the_stated_amount(simulated_array):
    array = simulated_array(2048)
    before = array.true_gains()
    array.drift(1, 10)
    moved = array.true_gains() / before
    assert (to_db(moved).std(), np.angle(moved, deg=True).std()) == pytest.approx((1, 10), rel=0.06)


def test_slow_drift_grows_with_the_readings(simulated_array):
    array = simulated_array(512, noise="none", drift_deg=8, common_drift_db=2)
    before, states = array.true_gains(), ramp(array, [0] * 500)
    last = array.read(states)[-1]
    moved = array.true_gains() / before
    assert_allclose(to_db(moved), 1)
    assert np.angle(moved, deg=True).std() == pytest.approx(4, rel=0.1)
    assert_allclose(last, (array.true_waves(states.at(0)) * array.true_path()).sum(), rtol=0.01)


def test_dead_and_weak_elements(simulated_array):
    faulty = simulated_array(4, dead_elements=[1], weak_elements=[3], weak_db=-20)
    assert_allclose(faulty.true_gains() / simulated_array(4).true_gains(), [[0, 1, 0.1, 1]])


def test_every_wrong_element_number_is_named(simulated_array):
    with pytest.raises(InputError, match=r"(?s)dead_elements: there is no element 9.*stuck_bits"):
        simulated_array(8, dead_elements=[9], stuck_bits=[{"element": 10, "bit": 0}])
    with pytest.raises(InputError, match="the probe is on element 2"):
        simulated_array(3, probe_wavelengths=(0, 0, 0))


class TestProbe:
    @pytest.fixture
    def read(self, simulated_array):
        def read(**settings):
            array = simulated_array(8, **{"noise": "none", **settings})
            return array.read(random_states(array, 2000))[:, 0] / np.linalg.norm(array.true_path())

        return read

    def test_power_only(self, read):
        assert_allclose(read(power_only=True, noise="receiver"), np.abs(read(noise="receiver")))

    def test_compression(self, read):
        loss_db, level = to_db(read() / read(compression_db=3)), np.abs(read())
        assert loss_db[np.argmin(np.abs(level - 1))] == pytest.approx(3, abs=0.02)
        assert loss_db[level < 0.1].max() < 0.05

    def test_disconnected(self, read):
        assert power(read(probe_disconnected=True, noise="receiver")) == pytest.approx(1e-4, rel=0.1)

    def test_stale(self, read):
        assert_array_equal(read(stale="lagging", stale_after_readings=3)[:6], read()[[0, 1, 2, 2, 3, 4]])
        assert_array_equal(read(stale="frozen", stale_after_readings=3)[:6], read()[[0, 1, 2, 2, 2, 2]])

    def test_wild(self, read):
        readings = read(wild_share=0.1)
        wild = readings != read()
        assert wild.mean() == pytest.approx(0.1, abs=0.02)
        assert_allclose(np.abs(readings[wild]), 10)


def test_small_integer_types_are_read_alike(simulated_array):
    array = simulated_array(300, noise="none")
    states = random_states(array, 5)
    small = States(states.attenuator_codes.astype(np.uint8), states.phase_codes.astype(np.uint8))
    assert_array_equal(array.read(small), array.read(states))


def test_plug_in_points_import_nothing_heavy():
    script = "import sys, calibd_sim.pytest_plugin, calibd_sim.commands; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert not {"numpy", "pydantic"} & set(loaded.stdout.split())
