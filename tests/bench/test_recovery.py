import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibd.bench.connection import MOST_FAULTS, OPENINGS_IN_A_RUN
from calibd.bench.interlock import Stopped
from calibd.errors import InstrumentError
from tests.bench.fakes import FakeRig, expected, phase_dither, state


def test_after_a_fault_the_whole_state_is_resent_before_rf_and_the_reading(rig):
    rig.start()
    rig.bench.read(state())
    rig.log.clear()
    rig.probe.fail("read")
    assert rig.bench.read(state()) == expected(state())
    steps = rig.did("open", "set", "rf", "read")
    assert sorted(steps[:2]) == [("attenuators", "set", [0, 1, 2, 3]), ("shifters", "set", [0, 1, 2, 3])]
    assert steps[2:] == [("probe", "open"), ("probe", "rf", True), ("probe", "read")]
    assert (rig.bench.faults, rig.bench.retaken) == (1, 1)


def test_a_lost_link_does_not_void_the_readings_before_it(rig):
    rig.start()
    rig.shifters.fail("set", after=9)
    assert np.array_equal(rig.read_all(phase_dither(16)), expected(phase_dither(16)))
    assert (rig.bench.faults, len(rig.did("read"))) == (1, 16)


@pytest.mark.parametrize("value", [[np.nan], [9.91e37], [-9.9e37j], [np.inf], [], [1, 2]])
def test_no_invalid_reading_leaves_the_bench(rig, value):
    rig.start()
    rig.probe.forced = [value]
    assert rig.bench.read(state()) == expected(state())
    rig.probe.forced = [value] * 99
    with pytest.raises(InstrumentError, match=f"probe at probe: .*tried {MOST_FAULTS} times"):
        rig.bench.read(state())


@pytest.mark.parametrize("rebooted", ["attenuators", "source"])
@pytest.mark.parametrize("with_another_fault", [False, True])
def test_a_silent_reboot_voids_the_readings_since_the_last_read_back(rig, rebooted, with_another_fault):
    def reboot_at_the_fifth_reading(action):
        if action == "read" and len(rig.did("read")) == 4:
            if rebooted == "source":
                rig.probe.rf = False
            else:
                rig.attenuators.codes[:] = 0

    rig.start()
    rig.probe.before = reboot_at_the_fifth_reading
    if with_another_fault:  # whose resending must not cover up the reboot
        rig.shifters.fail("set", after=7)
    assert np.array_equal(rig.read_all(phase_dither(20)), expected(phase_dither(20)))
    assert rig.bench.retaken == len(rig.did("read")) - 20 > 0


def test_an_instrument_that_stays_away_ends_the_recovery(rig):
    rig.start()
    attempts = []

    def gone(action):
        attempts.append(action)
        raise InstrumentError("gone")

    rig.shifters.before = gone
    with pytest.raises(InstrumentError, match="phase_shifters at shifters: gone"):
        rig.bench.read(state())
    assert attempts == ["set"] + ["open"] * OPENINGS_IN_A_RUN
    assert rig.did("read") == []


def test_recovery_can_be_stopped_but_making_safe_cannot(rig):
    rig.start()
    rig.bench.interlock.should_stop = lambda: rig.bench.faults > 0
    rig.attenuators.fail("set", times=3)
    with pytest.raises(Stopped, match="set failed"):
        rig.bench.read(state())
    assert rig.bench.make_safe() == {}


def test_a_link_interrupted_in_mid_exchange_is_reopened(rig):
    rig.start()
    rig.probe.fail("read", error=KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        rig.bench.read(state())
    assert rig.bench.make_safe() == {}
    assert rig.did("open", "rf") == [("probe", "open"), ("probe", "rf", False)]


def test_instruments_on_one_address_are_reopened_together():
    with FakeRig(shifter_address="attenuators") as rig:
        rig.start()
        rig.shifters.fail("set")
        assert rig.bench.read(state()) == expected(state())
        assert len(rig.did("open")) == 2


@given(st.integers(0, 10**6), st.booleans())
def test_random_faults_and_reboots_never_give_a_wrong_reading(seed, separate_source):
    def trouble(stream, bank=None):
        rng = np.random.default_rng([seed, stream])

        def before(action):
            if bank is not None and action != "set" and rng.random() < 0.05:
                bank.codes[:] = 0
            if rng.random() < 0.04:
                raise InstrumentError("bad luck")

        return before

    with FakeRig(separate_source=separate_source) as rig:
        rig.attenuators.before = trouble(0, rig.attenuators)
        rig.shifters.before, rig.probe.before = trouble(1), trouble(2)
        rig.start()
        assert np.array_equal(rig.read_all(phase_dither(40)), expected(phase_dither(40)))
        assert rig.bench.make_safe() == {}
