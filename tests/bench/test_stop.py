"""A stop reaches every instrument that can answer, whatever else is waiting or broken."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from calibd.bench.connection import MOST_MISMATCHES
from calibd.bench.interlock import Stopped
from calibd.bench.owner import BenchOwner
from calibd.errors import InstrumentError, MismatchError
from tests.bench.fakes import FakeRig, state
from tests.support.daemons import wait_until

FULL = [15] * 4


@pytest.fixture(autouse=True)
def _own_locks(tmp_path, monkeypatch):
    monkeypatch.setenv("PROGRAMDATA", str(tmp_path))


def hang(instrument, at):
    """Returns two events: hanging, and released."""
    hanging, released = threading.Event(), threading.Event()
    instrument.before = lambda action: action == at and (hanging.set(), released.wait(120))
    return hanging, released


def use(owner):
    with owner.using(lambda: False) as bench:
        bench.apply(state())
        bench.set_rf(True)
        bench.read(state((0, 0, 0, 0), (1, 1, 1, 1)))


def test_a_stop_cuts_settling_short_and_rf_never_comes_on():
    with FakeRig(settle_s=3600) as rig, BenchOwner(rig.bench) as owner, ThreadPoolExecutor(1) as pool:
        user = pool.submit(use, owner)
        wait_until(lambda: rig.did("set"))
        owner.stop()
        assert isinstance(user.exception(120), Stopped)
    assert rig.did("rf") == [("probe", "rf", False)]
    assert rig.attenuators.codes.tolist() == FULL


@pytest.mark.parametrize(("name", "action"), [("shifters", "set"), ("attenuators", "set"), ("probe", "read")])
def test_an_instrument_that_hangs_holds_up_no_other(name, action):
    with FakeRig(separate_source=True) as rig, BenchOwner(rig.bench) as owner, ThreadPoolExecutor(1) as pool:
        rig.source.rf = True
        hanging, released = hang(getattr(rig, name), action)
        user = pool.submit(use, owner)
        hanging.wait()
        for _ in range(2):  # the second stop comes while the first may still wait for the instrument
            rig.source.rf = True
            owner.stop()
            wait_until(lambda: not rig.source.rf)
        wait_until(lambda: name == "attenuators" or rig.attenuators.codes.tolist() == FULL)
        assert not user.done()
        released.set()
        assert isinstance(user.exception(120), Stopped)
        assert (owner.state, rig.attenuators.codes.tolist()) == ("safe", FULL)


@pytest.mark.parametrize("failing", ["rf", "open"])
def test_attenuators_are_set_although_the_source_at_their_address_fails(failing):
    with FakeRig(attenuator_address="probe") as rig:
        rig.probe.fail(failing, times=99)
        assert f"{failing} failed" in rig.bench.make_safe()["attenuators and probe at probe"]
        assert rig.attenuators.codes.tolist() == FULL


def test_rf_goes_off_first_although_the_shifters_at_its_address_cannot_be_opened():
    with FakeRig(attenuator_address="probe", shifter_address="probe") as rig:
        rig.shifters.fail("open", times=99)
        assert rig.bench.make_safe() == {}
        assert [entry[1] for entry in rig.did("rf", "set")] == ["rf", "set"]


def test_a_dead_channel_leaves_no_other_open(rig):
    def set_in_turn(codes, changed):
        for channel in changed:
            if channel == 1:
                raise InstrumentError("channel 2 is dead")
            rig.attenuators.codes[channel] = codes[channel]

    rig.attenuators.set_codes = set_in_turn
    assert "channel 2 is dead" in rig.bench.make_safe()["attenuators at attenuators"]
    assert rig.attenuators.codes.tolist() == [15, 0, 15, 15]


def test_a_mismatch_is_soon_given_up(rig):
    rig.start()
    rig.probe.fail("read", times=99, error=MismatchError("is in mW"))
    with pytest.raises(InstrumentError, match=f"is in mW .tried {MOST_MISMATCHES} times"):
        rig.bench.read(state())


def test_settling_does_not_go_by_the_coarse_clock(monkeypatch):
    ticks = iter(range(10**9))
    with FakeRig(settle_s=0.02) as rig:
        rig.start()
        times = {}
        rig.attenuators.before = rig.probe.before = lambda action: times.update({action: time.perf_counter()})
        with monkeypatch.context() as patch:
            patch.setattr(time, "monotonic", lambda: next(ticks))  # it ticks just after each look
            rig.bench.read(state())
    assert times["read"] - times["set"] >= 0.02
