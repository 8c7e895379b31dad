"""A daemon as a real process on loopback, and a client on bare pyzmq. The benchmarks use these too."""

import re
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import zmq

PATIENCE_S = 120


def simulated_bench(
    elements: int = 8, readings: int = 160, reading_time_s: float = 0, **simulator: Any
) -> str:
    """The text of a configuration."""
    hidden = "\n".join(f"{key} = {value}" for key, value in simulator.items())
    return f"""
frequency_ghz = 2.4
array = {{ layout = "linear", elements = {elements}, spacing_wavelengths = 0.5 }}
beam = {{ method = "taylor", sidelobe_db = -24, nbar = 3 }}
probe_path = {{ model = "geometry", position_wavelengths = [0, 4, 0], coupling = false }}
calibration = {{ max_readings = {readings} }}
attenuators = [{{ driver = "sim" }}]
phase_shifters = [{{ driver = "sim" }}]
probe = {{ driver = "sim", reading_time_s = {reading_time_s} }}
[simulator]
{hidden}
"""


def wait_until(found: Callable[[], Any]) -> Any:
    deadline = time.monotonic() + PATIENCE_S
    while not (value := found()):
        if time.monotonic() > deadline:
            raise TimeoutError("what was waited for did not happen")
        time.sleep(0.005)
    return value


class BareClient:
    """What someone would write who has only the protocol page."""

    def __init__(self, address: str, kind: int = zmq.REQ) -> None:
        self.socket = zmq.Context.instance().socket(kind)
        self.socket.linger = 0
        self.socket.rcvtimeo = self.socket.sndtimeo = 1000 * PATIENCE_S
        self.socket.connect(address)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.socket.close()

    def reply(self, method: str, **params: Any) -> Any:
        self.socket.send_json(
            {"jsonrpc": "2.0", "id": 1, "method": method} | ({"params": params} if params else {})
        )
        return self.socket.recv_json()

    def __call__(self, method: str, **params: Any) -> Any:
        reply = self.reply(method, **params)
        if "error" in reply:
            raise RuntimeError(reply["error"])
        return reply["result"]

    def until(self, job: int, state: str | None = None, readings: int = 0) -> Any:
        """Wait for a state or a number of readings, or else for the job's end."""

        def reached() -> Any:
            status = self("job", job=job)
            ended = status["state"] not in ("queued", "running", "paused")
            return (ended or status["state"] == state or 0 < readings <= status["readings"]) and status

        return wait_until(reached)


class DaemonProcess:
    def __init__(self, config: Path, out: Path, address: str = "tcp://127.0.0.1:0", *options: str) -> None:
        command = [sys.executable, "-m", "calibd", "serve", str(config), "--bind", address, "--out", str(out)]
        self.process = subprocess.Popen([*command, *options], stderr=subprocess.PIPE, text=True)
        assert self.process.stderr
        self.log: list[str] = []
        self._reader = threading.Thread(target=self.log.extend, args=(self.process.stderr,))
        self._reader.start()
        with suppress(TimeoutError):
            wait_until(lambda: self.log or not self._reader.is_alive())
        addresses = re.findall(r"tcp://127\.0\.0\.1:\d+", "".join(self.log[:1]))
        if len(addresses) != 2:
            self.kill()
            raise RuntimeError("".join(self.log))
        self.address, self.events_address = addresses

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        self._reader.join()
        assert self.process.stderr
        self.process.stderr.close()
