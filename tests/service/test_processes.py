"""Real processes on loopback."""

import sys
from dataclasses import replace

import pytest

from calibd.lab import Lab
from calibd.service.server.report_process import render_apart
from calibd.store.store import Store
from tests.support.daemons import DaemonProcess
from tests.support.hardware import quick_bench
from tests.support.kills import kill_and_resume


def test_kills_lose_nothing(tmp_path):
    for kill in kill_and_resume(tmp_path, kills=2):
        assert (kill.lost_readings, kill.store_intact, kill.done) == (0, True, True)
        assert kill.extra_readings <= 64
        assert kill.error_ratio < 1.5


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no signal that a process can catch here")
def test_sigterm_ends_the_daemon_cleanly(tmp_path):
    (tmp_path / "bench.toml").write_text(quick_bench())
    with DaemonProcess(tmp_path / "bench.toml", tmp_path / "runs") as daemon:
        daemon.process.terminate()
        assert daemon.process.wait() == 0


def test_a_report_is_drawn_in_another_process(hardware, tmp_path):
    run = Lab(tmp_path, reports=False).calibrate(hardware.setup)
    with Store(tmp_path) as store:
        recorded = store.run(run.id)
    page = render_apart(replace(recorded, configuration="# 90\N{DEGREE SIGN}"))
    assert "90\N{DEGREE SIGN}" in page
    assert page.count("<figure") > 1
