"""The daemon's jobs, as a client on bare pyzmq sees them."""

import logging
import threading

import pytest

from calibd.config.loading import parse_setup
from calibd.config.setup import Setup
from calibd.errors import InstrumentError
from calibd.formats import calibration_file
from calibd.locks import BusyError
from calibd.service.protocol import LONGEST_QUEUE, Code
from calibd.store.database import StoreError
from tests.support.daemons import BareClient, wait_until
from tests.support.hardware import READINGS


def submit(call, kind="calibrate", **params):
    return call("submit", kind=kind, **params)["job"]


def start_tracking(call):
    submit(call)
    job = submit(call, "track")
    call.until(job, readings=64)
    return job


def test_a_recalibration_starts_from_a_job_that_is_still_in_the_queue(call):
    tables = {"learn_states": True, "max_readings": 256}
    submit(call, calibration=tables)
    again = call.until(submit(call, start_from="latest"))
    assert (again["state"], again["basis"], again["readings"]) == ("done", "run 1", 48)


def test_every_kind_of_job_runs_in_the_order_given(call, hardware):
    jobs = [
        submit(call),
        submit(call, "synthesize", beam={"method": "uniform"}),
        submit(call, "verify"),
        submit(call, "reference", basis=1),
        submit(call, "track", tracking={"max_readings": 64}),
        submit(call, "apply", beam={"steer_deg": 20}),
    ]
    assert [call.until(job)["state"] for job in jobs] == ["done"] * 6
    assert [each["basis"] for each in call("history", limit=4)["jobs"]] == [
        "run 5",
        "run 4",
        "run 1",
        "run 1",
    ]
    assert call("result", job=2)["design"]["sidelobe_db"] == pytest.approx(-12.8, abs=0.05)
    (applied,) = calibration_file.loads(call("calibration", job=6)["text"]).calibrations
    assert hardware.holds(applied.state)
    assert call("status")["bench"] == "beam_applied"
    assert call("report", job=1)["text"] == "report of run 1"


@pytest.mark.parametrize(
    ("params", "complaint"),
    [
        ({"kind": "explode"}, "params.kind"),
        ({"kind": "calibrate", "beam": {"sidelobe_bd": -20}}, "sidelobe_db"),
        ({"kind": "calibrate", "calibration": {"max_readings": 2}}, "max_readings"),
        ({"kind": "calibrate", "beam": {"method": "file", "file": "weights.csv"}}, "file"),
        ({"kind": "calibrate", "probe": {"address": "COM1"}}, "params.probe"),
        ({"kind": "apply", "basis": "calibration.json"}, "params.basis"),
        ({"kind": "apply", "basis": "nominal"}, "params.basis"),
        ({"kind": "track"}, "calibrate first"),
        ({"kind": "track", "tracking": {"max_readings": 2}}, "one correction takes"),
        ({"kind": "apply", "basis": 2**70}, "params.basis: Input should be less"),
    ],
)
def test_a_bad_job_is_refused_when_it_is_submitted(call, params, complaint):
    error = call.reply("submit", **params)["error"]
    assert error["code"] == Code.INVALID_PARAMS
    assert complaint in error["message"]
    assert call("history")["jobs"] == []


def test_a_retried_submission_runs_once_even_across_a_restart(serving):
    for _ in range(2):
        with serving() as daemon, BareClient(daemon.address) as call:
            assert (
                submit(call, key="a", beam={"steer_deg": 5})
                == submit(call, key="a", beam={"steer_deg": 5})
                == 1
            )
            assert "different job" in call.reply("submit", kind="calibrate", key="a")["error"]["message"]


def test_control_answers_while_an_instrument_hangs(call, hardware, hang):
    hanging, released = hang(40)
    job = submit(call)
    hanging.wait()
    assert 0 < call("status")["job"]["readings"] <= 40
    assert call("abort", job=job)["state"] == "running"
    released.set()
    assert call.until(job)["state"] == "aborted"
    assert hardware.is_safe
    assert not call("job", job=job)["resumable"]
    assert call.reply("resume", job=job)["error"]["code"] == Code.WRONG_STATE


def test_an_abort_does_not_wait_for_a_long_synthesis(call, monkeypatch):
    released = threading.Event()
    monkeypatch.setattr(Setup, "design", lambda *_: released.wait())
    job = submit(call, "synthesize")
    call.until(job, "running")
    call("abort", job=job)
    assert call.until(job)["state"] == "aborted"
    released.set()


def test_a_paused_calibration_waits_safe_and_loses_nothing(call, hardware, hang):
    hanging, released = hang(40)
    job = submit(call)
    hanging.wait()
    call("pause", job=job)
    released.set()
    paused = call.until(job, "paused")
    assert hardware.is_safe
    assert paused["readings"] == hardware.triggers < READINGS
    assert call("resume", job=job)["state"] == "running"
    assert (call.until(job)["state"], hardware.triggers) == ("done", READINGS + 32)


def test_paused_tracking_holds_the_undithered_beam_that_stop_leaves(call, hardware):
    job = start_tracking(call)
    call("pause", job=job)
    call.until(job, "paused")
    held = hardware.state
    assert hardware.probe.read_rf()
    call("stop", job=job)
    assert call.until(job)["state"] == "done"
    assert call("result", job=job)["phase_codes"] == held.phase_codes.tolist()
    assert hardware.holds(held)


def test_paused_tracking_puts_right_an_attenuator_that_reboots(call, hardware, monkeypatch, caplog):
    monkeypatch.setattr("calibd.jobs.runner._WATCH_BEAM_EVERY_S", 0.01)
    job = start_tracking(call)
    call("pause", job=job)
    assert call.until(job, "paused")["basis"] == "run 1"
    held = hardware.state
    rebooted = 0 * held.attenuator_codes
    hardware.bench._banks[0].driver.set_codes(rebooted, (held.attenuator_codes > 0).nonzero()[0])
    wait_until(lambda: "the beam is set again" in caplog.text)
    assert hardware.holds(held)


@pytest.mark.parametrize(("verb", "state"), [("abort", "aborted"), ("pause", "paused")])
def test_the_safe_state_is_retried_until_it_is_confirmed(
    call, hardware, hang, monkeypatch, caplog, verb, state
):
    for module in ("jobs.runner", "bench.owner"):
        monkeypatch.setattr(f"calibd.{module}.RETRY_SAFE_EVERY_S", 0.01)
    caplog.set_level(logging.INFO, "calibd.service")
    tries = []

    def time_out(on):
        tries.append(on)
        raise InstrumentError("no reply")

    hanging, released = hang(40)
    job = submit(call)
    hanging.wait()
    with monkeypatch.context() as patch:
        patch.setattr(hardware.probe, "set_rf", time_out)
        call(verb, job=job)
        released.set()
        assert call.until(job, state)["unconfirmed"]
        so_far = len(tries)
        wait_until(lambda: len(tries) > so_far + 2)
    wait_until(lambda: "now confirmed safe" in caplog.text)
    wait_until(lambda: not (call("status")["job"] or call("status"))["unconfirmed"])
    assert hardware.is_safe
    assert caplog.text.count("NOT confirmed safe") == 1


def test_a_job_that_the_emergency_stop_ended_can_be_resumed(call, hang):
    hanging, released = hang(40)
    job = submit(call)
    hanging.wait()
    call("safe")
    released.set()
    assert call.until(job, "aborted")["resumable"]
    assert call("resume", job=job)["state"] == "queued"
    call("proceed")
    assert call.until(job)["state"] == "done"


def test_a_job_that_lost_its_instrument_can_be_resumed(call, hardware):
    hardware.break_after(50)
    job = submit(call)
    assert call.until(job)["resumable"]
    hardware.mend()
    call("resume", job=job)
    assert call.until(job)["state"] == "done"


def test_the_emergency_stop_passes_a_lease_and_holds_the_queue_across_a_restart(serving, hardware):
    with serving() as daemon, BareClient(daemon.address) as call:
        job, waiting = start_tracking(call), submit(call)
        token = call("lease", owner="night shift", note="pattern cuts")["lease"]
        refusal = call.reply("abort", job=job)["error"]
        assert refusal["code"] == Code.LEASED
        assert all(each in refusal["message"] for each in ("night shift", "pattern cuts"))
        call("safe")
        wait_until(lambda: call("status")["bench"] == "safe")
        assert hardware.is_safe
        assert call.until(job)["state"] == "aborted"
    with serving() as daemon, BareClient(daemon.address) as call:
        later = submit(call, lease=token)
        assert call("status")["queue"] == [waiting, later]
        assert call.reply("proceed")["error"]["code"] == Code.LEASED
        call("release", lease=token)
        call("proceed")
        assert call.until(later)["state"] == "done"


def test_a_lease_expires(call):
    call("lease", owner="first", seconds=0.01)
    wait_until(lambda: call("status")["lease"] is None)
    assert call("lease", owner="second")["owner"] == "second"


def test_a_full_queue_refuses_until_a_job_is_taken_out(call):
    call("safe")
    jobs = [submit(call, "synthesize") for _ in range(LONGEST_QUEUE)]
    assert call.reply("submit", kind="synthesize")["error"]["code"] == Code.TOO_BUSY
    assert call("abort", job=jobs[3])["state"] == "aborted"
    assert submit(call, "synthesize") == LONGEST_QUEUE + 1


def test_ending_the_daemon_interrupts_its_job_and_a_restart_waits_to_be_asked(serving, hardware):
    with serving() as daemon, BareClient(daemon.address) as call:
        job, waiting = start_tracking(call), submit(call, "verify")
    assert hardware.is_safe
    with serving() as daemon, BareClient(daemon.address) as call:
        status = call("status")
        assert (status["interrupted"], status["queue"], status["job"]) == ([job], [waiting], None)
        readings = call("resume", job=job)["readings"]
        call.until(job, readings=readings + 1)
        call("stop", job=job)
        assert call.until(waiting)["basis"] == f"run {job}"


def test_a_job_queued_for_another_array_never_reaches_this_one(serving, hardware):
    with serving() as daemon, BareClient(daemon.address) as call:
        call("safe")
        job = submit(call)
    other = parse_setup(hardware.text.replace("2.4", "2.5"))
    with serving(setup=other) as daemon, BareClient(daemon.address) as call:
        call("proceed")
        assert "another array" in call.until(job)["reason"]
    assert hardware.triggers == 0


def test_two_daemons_cannot_own_one_queue(daemon, serving):
    with pytest.raises(BusyError, match="the queue"), serving():
        pass


def test_a_daemon_that_cannot_open_its_store_still_makes_the_bench_safe(serving, hardware, monkeypatch):
    def full_disk(_):
        raise StoreError("the disk is full")

    monkeypatch.setattr("calibd.service.server.daemon.Store", full_disk)
    with pytest.raises(StoreError), serving():
        pass
    assert hardware.is_safe


def test_a_job_queued_for_other_wiring_waits_for_a_daemon_that_has_it(serving, hardware):
    with serving() as daemon, BareClient(daemon.address) as call:
        call("safe")
        job = submit(call)
    rewired = parse_setup(hardware.text.replace('"sim" }]', '"sim", elements = "8-1" }]'))
    with serving(setup=rewired) as daemon, BareClient(daemon.address) as call:
        call("proceed")
        ended = call.until(job)
        assert (ended["state"], ended["resumable"], hardware.triggers) == ("failed", True, 0)
        assert "other wiring" in ended["reason"]
        assert (
            "params.start_from" in call.reply("submit", kind="calibrate", start_from=job)["error"]["message"]
        )
