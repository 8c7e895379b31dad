"""The daemon's emergency stop, its start, and switching RF."""

import socket
import sqlite3
from contextlib import closing

import pytest
import zmq

from calibd.cli.main import main
from calibd.config.loading import parse_setup
from calibd.errors import CalibdError
from calibd.formats.inputs import Inputs
from calibd.service.protocol import Code
from calibd.store.store import Store
from tests.config.benches import bench_text
from tests.service.test_jobs import start_tracking, submit
from tests.support.daemons import BareClient, wait_until


@pytest.mark.parametrize("method", ["safe", "abort", "batch"])
def test_a_stop_waits_neither_for_a_locked_store_nor_for_a_request_that_does(
    monkeypatch, serving, hardware, tmp_path, method
):
    monkeypatch.setattr("calibd.store.database._BUSY_TIMEOUT_S", 600)
    with (
        serving() as daemon,
        BareClient(daemon.address) as call,
        BareClient(daemon.address, zmq.DEALER) as other,
    ):
        job = start_tracking(call)
        requests = {
            "safe": {"jsonrpc": "2.0", "method": "safe"},
            "abort": {"jsonrpc": "2.0", "method": "abort", "params": {"job": job}},
            "submit": {"jsonrpc": "2.0", "id": 1, "method": "submit", "params": {"kind": "synthesize"}},
        }
        with closing(sqlite3.connect(tmp_path / "runs/runs.sqlite", 120, isolation_level=None)) as locker:
            locker.execute("BEGIN IMMEDIATE")
            other.socket.send_json(requests["submit"])
            other.socket.send_json(requests.get(method, [requests["submit"], requests["safe"]]))
            wait_until(lambda: call("status")["bench"] == "safe")
            assert hardware.is_safe
        assert call.until(job)["state"] == "aborted"
        assert other.socket.recv_json()["result"]["kind"] == "synthesize"


def test_a_daemon_with_a_damaged_store_makes_the_bench_safe(serving, hardware, tmp_path):
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs/runs.sqlite").write_bytes(b"rubbish" * 1000)
    with pytest.raises(CalibdError, match="damaged"), serving():
        pass
    assert hardware.is_safe


def test_a_daemon_whose_port_is_taken_makes_the_bench_safe(serving, hardware):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        with pytest.raises(CalibdError, match="cannot listen"), serving(address):
            pass
    assert hardware.is_safe


def test_rf_comes_on_into_the_applied_beam_even_if_that_was_lost(call, daemon, hardware, capsys):
    call.until(submit(call))
    beam = hardware.state
    assert (call("status")["rf"], hardware.probe.read_rf()) == ("off", False)
    hardware.bench._banks[0].driver.set_codes(0 * beam.attenuator_codes, None)
    for word in ("on", "off"):
        assert main(["rf", word, "--connect", daemon.address]) == 0
        assert capsys.readouterr().out == f"RF is {word}.\n"
        assert (hardware.probe.read_rf(), hardware.holds(beam)) == (word == "on", True)


def test_with_no_beam_rf_comes_on_into_full_attenuation_and_stays_on_for_a_job(call, hardware):
    assert call("rf", on=True)["bench"] == "attenuated"
    assert hardware.state.attenuator_codes.min() == 63
    assert call("rf", on=False)["bench"] == "safe"
    call("rf", on=True)
    call.until(submit(call))
    assert hardware.probe.read_rf()


def test_rf_is_refused_during_a_job_after_an_emergency_stop_and_while_unconfirmed(
    call, hardware, monkeypatch
):
    def refusal():
        error = call.reply("rf", on=True)["error"]
        assert error["code"] == Code.WRONG_STATE
        return error["message"]

    job = start_tracking(call)
    assert "under way" in refusal()
    monkeypatch.setattr(hardware.bench._banks[0].driver, "why_never_safe", "it is mute", raising=False)
    call("safe")
    call.until(job)
    assert "emergency stop" in refusal()
    call("proceed")
    assert "not confirmed" in refusal()
    hardware.bench._banks[0].driver.why_never_safe = ""
    assert hardware.is_safe


def test_a_bench_that_is_disturbed_in_a_pause_fails_the_job(call, hardware, hang):
    hanging, released = hang(40)
    job = submit(call)
    hanging.wait()
    call("pause", job=job)
    released.set()
    call.until(job, "paused")
    hardware.array.drift(1, 30)
    call("resume", job=job)
    assert "The bench has changed" in call.until(job)["reason"]
    assert hardware.is_safe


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


def test_a_notification_that_is_refused_as_too_busy_gets_no_reply(serving, monkeypatch):
    monkeypatch.setattr("calibd.service.server.request_loop.MOST_SLOW_REQUESTS", 0)
    with serving() as daemon, BareClient(daemon.address, zmq.DEALER) as client:
        client.socket.send_json({"jsonrpc": "2.0", "method": "history"})
        reply = client.reply("history")
    assert (reply["id"], reply["error"]["code"]) == (1, Code.TOO_BUSY)
