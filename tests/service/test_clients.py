"""The Python client, the events that it follows, and the commands built on it."""

import json
import re
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import islice, pairwise
from pathlib import Path

import pytest
import zmq

from calibd.cli.main import main
from calibd.formats import calibration_file
from calibd.service.client import Client, NoReplyError
from calibd.service.protocol import Snapshot
from tests.support.daemons import BareClient, wait_until
from tests.support.hardware import READINGS


def test_events_are_numbered_and_tell_the_whole_job(call, daemon):
    with BareClient(daemon.events_address, zmq.SUB) as events:
        events.socket.subscribe(b"")
        seen = [events.socket.recv_json()]
        call("submit", kind="calibrate")
        while not (seen[-1]["job"] or {}).get("ended"):
            seen.append(events.socket.recv_json())
    assert all(after["sequence"] == before["sequence"] + 1 for before, after in pairwise(seen))
    jobs = [each["job"] for each in seen if each["job"]]
    assert list(dict.fromkeys(each["state"] for each in jobs)) == ["queued", "running", "done"]
    assert jobs[-1]["readings"] == READINGS


def test_a_subscriber_that_falls_behind_stalls_nothing_and_gets_a_snapshot(daemon):
    with Client(daemon.address, timeout_s=60) as client, closing(client.events()) as events:
        assert isinstance(next(events).status, Snapshot)
        while isinstance(next(events).status, Snapshot):  # until the subscription has arrived
            pass
        bulky = client.status().model_copy(update={"held": "x" * 4000})
        for _ in range(10_000):
            daemon._handlers._events.publish(status=bulky)
        assert any(isinstance(event.status, Snapshot) for event in islice(events, 9000))


def test_a_call_rides_out_a_restart(serving):
    with ThreadPoolExecutor(1) as caller:
        with serving() as daemon:
            client = Client(daemon.address, timeout_s=6)
            session = client.status().session
        with client:
            asked_while_down = caller.submit(client.submit, "synthesize")
            with serving(daemon.address):
                assert asked_while_down.result() == 1
                assert client.status().session != session
                assert len(client.history()) == 1


def test_with_no_daemon_a_call_meets_its_deadline():
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        with Client(address, timeout_s=0.05) as client, pytest.raises(NoReplyError, match=address):
            client.status()


def test_the_status_command_loads_no_numpy(daemon):
    script = "import sys; from calibd.cli.main import main; sys.exit(main() or 'numpy' in sys.modules)"
    command = [sys.executable, "-c", script, "status", "--connect", daemon.address]
    assert "Under way" in subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_a_remote_session_on_the_command_line(daemon, call, hardware, tmp_path, monkeypatch, capsys):
    def calibd(command, status=0):
        found, printed = main([*command.split(), "--connect", daemon.address]), capsys.readouterr()
        assert found == status, printed.err
        return printed.out + printed.err

    monkeypatch.chdir(tmp_path)
    assert "steer_deg" in calibd("submit --set beam.steer_dg=20", 2)
    assert "calibrate: done" in calibd("submit --set beam.steer_deg=20 --watch")
    calibd("fetch")
    (fetched,) = calibration_file.load("job-1/calibration.json").calibrations
    assert hardware.holds(fetched.state)
    assert json.loads(Path("job-1/result.json").read_text())["state"] == "done"
    assert calibd("submit track") == "2\n"
    call.until(2, readings=1)
    assert "paused" in calibd("pause")
    token = calibd("lease --owner me").strip()
    assert "me holds the bench" in calibd("resume", 1)
    calibd(f"resume --lease {token}")
    assert "track" in calibd("status")
    calibd(f"lease --minutes 0 --lease {token}")
    assert "aborted" in calibd("abort 2")
    assert "aborted on request" in calibd("watch", 1)
    assert "RF is off" in calibd("safe")
    assert "held" in calibd("submit track")
    calibd("proceed")
    wait_until(lambda: call("status")["job"])
    assert "done" in calibd("stop")


@pytest.mark.parametrize("mark", ["zmq.REQ", "with Client"])
def test_the_clients_in_the_manual_work(project, daemon, mark, capsys):
    blocks = re.findall(r"```python\n(.*?)```", (project / "docs/daemon.md").read_text("utf-8"), re.DOTALL)
    (script,) = [block for block in blocks if mark in block]
    script, addresses = re.subn(r'(?<=")tcp://[^"]+', daemon.address, script)
    assert addresses, "the example would submit its job to a daemon that this test did not start"
    names = {}
    exec(script, names)
    if "socket" in names:
        names["socket"].close()
    assert capsys.readouterr().out.startswith("done 0.0")
