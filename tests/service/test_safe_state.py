"""The daemon's emergency stop, its start, and switching RF."""

import logging
import socket
import sqlite3
from contextlib import closing

import pytest
import zmq

from calibd.cli.main import main
from calibd.errors import CalibdError, InstrumentError
from calibd.service.protocol import Code
from calibd.store.database import StoreError
from tests.service.submitting import start_tracking, submit
from tests.support.daemons import PATIENCE_S, BareClient, wait_until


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


def test_a_daemon_that_cannot_open_its_store_still_makes_the_bench_safe(serving, hardware, monkeypatch):
    def full_disk(_):
        raise StoreError("the disk is full")

    monkeypatch.setattr("calibd.service.server.daemon.Store", full_disk)
    with pytest.raises(StoreError), serving():
        pass
    assert hardware.is_safe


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
    assert hanging.wait(PATIENCE_S)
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
