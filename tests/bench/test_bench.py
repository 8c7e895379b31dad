import threading
import time

import numpy as np
import pytest

from calibd.array.controls import Part
from calibd.bench import overlap
from calibd.errors import InputError, InstrumentError
from tests.bench.fakes import ATTENUATOR, FakeRig, expected, phase_dither, state


def test_opening_changes_nothing(rig):
    rig.probe.rf = True
    assert rig.bench.open()["phase_shifters"] == "fake shifters"
    assert rig.bench.rf_found is True
    assert rig.did("set", "rf") == []


def test_rf_comes_on_into_full_attenuation(rig):
    rig.bench.open()
    rig.bench.set_rf(True)
    assert rig.did("set", "rf") == [("attenuators", "set", [0, 1, 2, 3]), ("probe", "rf", True)]
    assert rig.attenuators.codes.tolist() == [15] * 4


def test_readings_belong_to_their_states(rig):
    rig.start()
    states = phase_dither(40)
    assert np.array_equal(rig.read_all(states), expected(states))
    assert (rig.bench.faults, rig.bench.retaken, len(rig.did("read"))) == (0, 0, 40)


def test_only_what_changed_is_sent(rig):
    rig.start()
    rig.bench.read(state())
    rig.log.clear()
    rig.bench.read(state(phase_codes=(5, 0, 7, 0)))
    assert rig.did("set", "read") == [("shifters", "set", [1, 3]), ("probe", "read")]


def test_the_trigger_waits_for_settling():
    with FakeRig(settle_s=0.03) as rig:
        rig.start()
        times = {}
        rig.attenuators.before = rig.probe.before = lambda action: times.update({action: time.monotonic()})
        rig.bench.read(state())
    assert times["read"] - times["set"] >= 0.03


def test_slow_links_are_set_at_the_same_time(rig):
    rig.start()
    both_setting = threading.Barrier(2, timeout=10)

    def meet(action):
        if action == "set":
            both_setting.wait()
            time.sleep(0.002)

    rig.attenuators.before = rig.shifters.before = meet
    for code in range(6):
        assert rig.bench.read(state([code] * 4, [code] * 4)) == expected(state([code] * 4, [code] * 4))


def test_quick_links_are_set_in_turn_until_they_turn_slow(rig, monkeypatch):
    monkeypatch.setattr(overlap, "_WORTH_A_THREAD_S", 1000)
    rig.start()
    threads = []
    rig.shifters.before = lambda action: threads.append(threading.current_thread())
    rig.read_all(phase_dither(8))
    assert threads[-1] is threading.current_thread()
    monkeypatch.setattr(overlap, "_WORTH_A_THREAD_S", -1)
    rig.read_all(phase_dither(8))
    assert threads[-1] is not threading.current_thread()


@pytest.mark.parametrize(
    ("refused", "cause"),
    [
        (state((3, 2, 3, 4)), "min_db = 3; those of element 2 do not"),
        (state((3, 3, 3, 16)), "from 0 to 15"),
        (state((3, 3, 3, 3), (-1, 0, 0, 0)), "phase_shifters: codes must lie"),
        (state((3, 3), (0, 0)), "4 elements"),
    ],
)
@pytest.mark.parametrize("method", ["read", "apply"])
def test_forbidden_states_never_reach_an_instrument(refused, cause, method):
    with FakeRig(ATTENUATOR.model_copy(update={"min_loss_db": 3})) as rig:
        rig.start()
        with pytest.raises(InputError, match=cause):
            getattr(rig.bench, method)(refused)
    assert rig.log == []


def test_apply_notices_a_set_that_is_confirmed_but_ignored(rig):
    rig.start()
    rig.shifters.set_codes = lambda codes, changed: None
    with pytest.raises(InstrumentError, match=r"phase_shifters at shifters: does not hold .* elements 1-4"):
        rig.bench.apply(state())


def test_all_absent_instruments_are_named_and_the_rest_made_safe(rig):
    rig.probe.fail("open", times=99)
    rig.shifters.fail("open", times=99, error=ConnectionRefusedError("refused"))
    with pytest.raises(InstrumentError) as failure:
        rig.bench.open()
    assert str(failure.value).splitlines() == [
        "phase_shifters at shifters: refused (tried 3 times)",
        "probe at probe: open failed (tried 3 times)",
    ]
    assert list(rig.bench.identities) == ["attenuators"]
    assert list(rig.bench.make_safe()) == ["probe at probe"]
    assert rig.attenuators.codes.tolist() == [15] * 4


def test_make_safe_reads_both_defences_back(rig):
    rig.start()
    rig.bench.read(state())
    rig.log.clear()
    assert rig.bench.make_safe() == {}
    assert [entry[1] for entry in rig.did("rf", "rf?")] == ["rf", "rf?"]
    assert [entry[1] for entry in rig.did("set", "read back")] == ["set", "read back"]
    assert (rig.probe.rf, rig.attenuators.codes.tolist()) == (False, [15] * 4)


def test_make_safe_trusts_nothing_that_it_remembers(rig):
    assert rig.bench.make_safe() == {}
    rig.probe.rf, rig.attenuators.codes[:] = True, 0
    assert rig.bench.make_safe() == {}
    assert (rig.probe.rf, rig.attenuators.codes.tolist()) == (False, [15] * 4)


def test_make_safe_names_what_does_not_obey(rig):
    rig.start()
    rig.bench.apply(state())
    rig.probe.set_rf = lambda on: None
    rig.attenuators.set_codes = lambda codes, changed: None
    unconfirmed = rig.bench.make_safe()
    assert "did not switch off" in unconfirmed["probe at probe"]
    assert "does not hold" in unconfirmed["attenuators at attenuators"]


def test_a_bug_in_one_driver_leaves_no_other_unsafe(rig):
    rig.probe.fail("rf", times=99, error=ZeroDivisionError())
    assert rig.bench.make_safe() == {"probe at probe": "ZeroDivisionError()"}
    assert rig.attenuators.codes.tolist() == [15] * 4


def test_a_source_with_no_switch_is_never_called_safe(rig):
    rig.probe.why_never_safe = "it has no switch"
    assert rig.bench.make_safe() == {"probe at probe": "it has no switch"}


def test_a_separate_source_is_switched_off_although_the_probe_is_dead():
    with FakeRig(separate_source=True) as rig:
        rig.start()
        assert rig.bench.read(state()) == expected(state())
        rig.probe.fail("read", times=99)
        with pytest.raises(InstrumentError):
            rig.bench.read(state())
        rig.probe.fail("open", times=99)
        assert rig.bench.make_safe() == {}
        assert rig.source.rf is False


def test_a_hanging_source_does_not_hold_up_the_attenuators(rig):
    attenuated, waits = threading.Event(), []
    rig.attenuators.before = lambda action: action == "read back" and attenuated.set()
    rig.probe.before = lambda action: waits.append(attenuated.wait(60))
    assert rig.bench.make_safe() == {}
    assert waits == [True] * 3


def test_a_bench_with_no_attenuators_is_safe_only_by_its_rf_switch():
    with FakeRig(Part.absent()) as rig:
        assert rig.bench.make_safe() == {}
        rig.probe.read_rf = lambda: None
        assert "no RF switch" in rig.bench.make_safe()["probe at probe"]


def test_a_retry_of_the_safe_state_asks_only_what_failed_and_only_once(rig):
    rig.start()
    rig.probe.fail("rf", times=1000)
    unconfirmed, faults = rig.bench.make_safe(), rig.bench.faults
    rig.log.clear()
    assert rig.bench.safe_state.retry() == unconfirmed != {}
    assert (rig.bench.faults, rig.bench.safe_state.is_worth_retrying) == (faults + 1, True)
    rig.probe.fail("rf", times=0)
    assert rig.bench.safe_state.retry() == {}
    assert not rig.probe.rf
    assert {address for address, *_ in rig.log} == {"probe"}


def test_what_can_never_be_confirmed_safe_is_not_worth_a_retry(rig):
    rig.probe.why_never_safe = "it has no switch"
    assert rig.bench.make_safe()
    assert not rig.bench.safe_state.is_worth_retrying


@pytest.mark.parametrize("reads_back", [True, False])
def test_a_state_that_is_kept_applied_outlasts_a_reboot(rig, reads_back):
    if not reads_back:
        rig.attenuators.read_codes = lambda: None
    rig.start()
    rig.bench.apply(state())
    assert not rig.bench.keep_applied()
    rig.attenuators.codes[:] = 0
    assert rig.bench.keep_applied() is reads_back
    assert rig.attenuators.codes.tolist() == [1, 2, 3, 4]
