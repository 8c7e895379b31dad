"""The daemon's queue and its lease, and what a restart does to them."""

import pytest

from calibd.config.loading import parse_setup
from calibd.formats.inputs import Inputs
from calibd.locks import BusyError
from calibd.service.protocol import LONGEST_QUEUE, Code
from calibd.store.store import Store
from tests.config.benches import bench_text
from tests.service.submitting import start_tracking, submit
from tests.support.daemons import BareClient, wait_until


def test_a_retried_submission_runs_once_even_across_a_restart(serving):
    for _ in range(2):
        with serving() as daemon, BareClient(daemon.address) as call:
            assert (
                submit(call, key="a", beam={"steer_deg": 5})
                == submit(call, key="a", beam={"steer_deg": 5})
                == 1
            )
            assert "different job" in call.reply("submit", kind="calibrate", key="a")["error"]["message"]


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
    with serving() as daemon, BareClient(daemon.address) as call:
        call("resume", job=job)
        assert call.until(job)["state"] == "done"


def test_two_daemons_cannot_own_one_queue(daemon, serving):
    with pytest.raises(BusyError, match="the queue"), serving():
        pass


def test_a_queued_job_runs_with_the_file_in_its_record(serving, tmp_path):
    def setup(last_weight):
        weights = "magnitude,phase_deg\n" + "1,0\n" * 7 + f"{last_weight},0\n"
        text = bench_text(beam={"method": "file", "file": "weights.csv"}, calibration={"learn_states": False})
        return parse_setup(text, Inputs.recorded({"weights.csv": weights.encode()}))

    with serving(setup=setup(0.5)) as daemon, BareClient(daemon.address) as call:
        call("safe")
        job = submit(call)
    with serving(setup=setup(0.25)) as daemon, BareClient(daemon.address) as call:
        call("proceed")
        call.until(job)
    with Store(tmp_path / "runs") as store:
        weights = abs(store.run(job).calibrations[0].beam.weights)
    assert weights[-1] / weights[0] == pytest.approx(0.5)
