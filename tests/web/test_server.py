"""The page's server beside a real daemon, with no browser."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
from importlib.resources import files

import pytest

from calibd import Client
from calibd.service.keys import add_client
from calibd.web.listener import listen, web_address
from calibd.web.process import PageProcess
from tests.support.daemons import PATIENCE_S, simulated_bench, wait_until
from tests.web.served import ServedPage, fetch


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """A daemon with keys, which has done one calibration."""
    folder = tmp_path_factory.mktemp("page")
    key = add_client(folder / "calibd.keys", "operator")
    with ServedPage(folder, simulated_bench(), "--keys", str(folder / "calibd.keys")) as served:
        with Client(served.address, key=key, timeout_s=PATIENCE_S) as client:
            client.wait(client.submit("calibrate", beam={"steer_deg": 20}), PATIENCE_S)
        yield served


def answer(url, path):
    """Ask until the daemon has answered in time, as the page does."""
    return wait_until(lambda: (reply := fetch(url, path))[0] == 200 and reply)[1]


def test_it_watches_a_daemon_that_has_keys(page):
    assert json.loads(answer(page.url, "/api/status"))["bench"] == "beam_applied"
    detail = json.loads(answer(page.url, "/api/detail"))
    assert (detail["job"]["state"], [run["job"] for run in detail["runs"]]) == ("done", [1])
    (cut,) = detail["cuts"]
    levels_db = cut["levels_db"]["corrected"]
    assert cut["angles_deg"][levels_db.index(max(levels_db))] == pytest.approx(20, abs=1)
    assert [run["job"] for run in json.loads(answer(page.url, "/api/runs-before/2"))["jobs"]] == [1]


def test_a_report_is_served_with_no_right_to_run_scripts(page):
    status, text, headers = fetch(page.url, "/runs/1/report")
    assert (status, "Calibrated" in text) == (200, True)
    assert headers["Content-Security-Policy"].startswith("sandbox; default-src 'none'")


@pytest.mark.parametrize(
    "path", ["/runs/7/report", "/runs/0/report", f"/runs/{2**70}/report", "/static/app.py"]
)
def test_what_is_not_there_is_not_found(page, path):
    assert fetch(page.url, path)[0] == 404


@pytest.mark.parametrize("path", ["/", "/api/status", "/runs/1/report"])
def test_it_takes_no_orders_and_answers_to_no_other_name(page, path):
    assert fetch(page.url, path, "POST")[0] == 405
    assert fetch(page.url, path, Host="bench.example")[:2] == (
        400,
        "Open this page as localhost or 127.0.0.1.",
    )


def test_the_page_needs_only_its_own_files(page):
    status, text, headers = fetch(page.url, "/", Host="localhost:9000")  # as through a tunnel
    assert (status, headers["Content-Security-Policy"].split(";")[0]) == (200, "default-src 'self'")
    names = {each.name for each in (files("calibd.web") / "static").iterdir()}
    replies = {name: fetch(page.url, f"/static/{name}") for name in names}
    assert replies["main.js"][2].get_content_type() == "text/javascript"
    text = "".join(reply[1] for reply in replies.values())
    assert set(re.findall(r'"(?:static|\.)/([\w.]+)"', text)) == names - {"index.html"}
    assert set(re.findall(r'https?://[^"]+', text)) == {"http://www.w3.org/2000/svg"}
    assert not re.search("innerHTML|outerHTML|insertAdjacentHTML", text)


def test_a_killed_daemon_takes_its_server_with_it(tmp_path):
    with ServedPage(tmp_path, simulated_bench()) as served:
        answer(served.url, "/api/status")
    # Leaving the block has waited for the end of the log, which the server's process also held open.
    with listen(web_address(served.web_address)) as listener:
        assert served.web_address.endswith(f":{listener.getsockname()[1]}")


def test_a_server_that_dies_is_started_again_and_says_that_the_daemon_is_silent(monkeypatch):
    monkeypatch.setattr("calibd.web.process._RESTART_AFTER_S", 0)
    with (
        socket.create_server(("127.0.0.1", 0)) as silent,
        PageProcess(web_address("127.0.0.1:0"), f"tcp://0.0.0.0:{silent.getsockname()[1]}") as process,
    ):
        os.kill(wait_until(lambda: process.pid), signal.SIGTERM)
        status, text, _ = fetch(process.url, "/api/status")
    assert (status, text.startswith("no reply from tcp://127.0.0.1:")) == (503, True)


def test_a_taken_port_is_explained(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        web = f"127.0.0.1:{taken.getsockname()[1]}"
        command = [sys.executable, "-m", "calibd", "serve", "--bind", "127.0.0.1:0", "--web", web]
        ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE_S)
    assert (ended.returncode, len(ended.stderr.splitlines())) == (1, 1)
    assert f"--web: cannot listen on {web}" in ended.stderr
