"""A client on bare pyzmq drives the daemon on the rig, and the rig's judge says what happened."""

import importlib.util
import json
import subprocess
import sys
from functools import partial

import pytest

from tests.support.daemons import BareClient, DaemonProcess

pytestmark = pytest.mark.shared


@pytest.fixture
def rig(shared, tmp_path, monkeypatch):
    """Gives the configuration, and a function that asks the judge."""
    spec = importlib.util.spec_from_file_location("rig_check", shared / "rig/check.py")
    check = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, spec.name, check)
    spec.loader.exec_module(check)
    with check.running_rig("--seed", "3") as port:
        config = check.write_config(tmp_path, check.CASES["complex"], port, check.NETWORK)
        yield config, partial(check.ask, port + 4)


def is_safe(score):
    return score["all_attenuated"] and not score["rf_on"]


def test_abort_kill_resume_and_track(rig, tmp_path):
    config, ask = rig

    def judge():
        return json.loads(ask("SCORE"))

    with DaemonProcess(config, tmp_path / "runs") as daemon, BareClient(daemon.address) as call:
        job = call("submit", kind="calibrate")["job"]
        call.until(job, readings=100)
        call("abort", job=job)
        assert call.until(job)["state"] == "aborted"
        assert is_safe(judge())
        rival = [sys.executable, "-m", "calibd", "run", str(config), "--out", str(tmp_path / "other")]
        assert "is in use by another calibd" in subprocess.run(rival, capture_output=True, text=True).stderr
        before = judge()["readings"]
        job = call("submit", kind="calibrate")["job"]
        announced = call.until(job, readings=300)["readings"]
    assert judge()["rf_on"]
    with DaemonProcess(config, tmp_path / "runs") as daemon, BareClient(daemon.address) as call:
        found = call("job", job=job)
        assert is_safe(judge())
        assert found["state"] == "interrupted"
        assert found["readings"] >= announced
        call("resume", job=job)
        assert call.until(job)["state"] == "done"
        score = judge()
        assert score["error"] <= score["floor"]
        assert score["readings"] - before <= 1024 + 64
        assert not score["rf_on"]
        ask("DRIFT 1 10")
        assert judge()["error"] > 2 * score["floor"]
        job = call("submit", kind="track")["job"]
        call.until(job, readings=2048)
        call("pause", job=job)
        call.until(job, "paused")
        score = judge()
        assert score["error"] <= 1.3 * score["floor"]
