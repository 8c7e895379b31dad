"""The daemon's jobs, as a client on bare pyzmq sees them."""

import threading

import pytest

from calibd.config.setup import Setup
from calibd.formats import calibration_file
from calibd.service.protocol import Code
from tests.service.submitting import start_tracking, submit
from tests.support.daemons import PATIENCE_S, wait_until
from tests.support.hardware import READINGS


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


def test_control_answers_while_an_instrument_hangs(call, hardware, hang):
    hanging, released = hang(40)
    job = submit(call)
    assert hanging.wait(PATIENCE_S)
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
    assert hanging.wait(PATIENCE_S)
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


def test_a_job_that_the_emergency_stop_ended_can_be_resumed(call, hang):
    hanging, released = hang(40)
    job = submit(call)
    assert hanging.wait(PATIENCE_S)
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


def test_a_bench_that_is_disturbed_in_a_pause_fails_the_job(call, hardware, hang):
    hanging, released = hang(40)
    job = submit(call)
    assert hanging.wait(PATIENCE_S)
    call("pause", job=job)
    released.set()
    call.until(job, "paused")
    hardware.array.drift(1, 30)
    call("resume", job=job)
    assert "The bench has changed" in call.until(job)["reason"]
    assert hardware.is_safe
