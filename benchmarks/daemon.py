"""How quickly the daemon answers, idle and under load, and its memory over a long tracking job."""

import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
import zmq

from benchmarks.figures import Figure
from tests.support.daemons import BareClient, DaemonProcess, simulated_bench

_STATUS = b'{"jsonrpc": "2.0", "id": 1, "method": "status"}'
_CLIENTS = 20
_TRACKING_READINGS = 1_000_000
_ECHO = """
import zmq
socket = zmq.Context().socket(zmq.REP)
print(socket.bind_to_random_port("tcp://127.0.0.1"), flush=True)
while True:
    socket.send(socket.recv())
"""
_LONG_JOBS = {
    "tracking": {"kind": "track"},
    "a calibration": {"kind": "calibrate", "calibration": {"max_readings": 100_000}},
    "a synthesis": {
        "kind": "synthesize",
        "beam": {"method": "pso", "beamwidth_deg": 12, "max_evaluations": 10_000_000},
    },
}


def idle_over_echo(address: str) -> float:
    """The two take turns, so that both see the same machine."""
    with subprocess.Popen([sys.executable, "-c", _ECHO], stdout=subprocess.PIPE, text=True) as echo:
        try:
            assert echo.stdout
            with (
                BareClient(f"tcp://127.0.0.1:{int(echo.stdout.readline())}") as bare,
                BareClient(address) as ours,
            ):
                times_s = np.array([[_round_trips_s(each) for each in (ours, bare)] for _ in range(10)])
        finally:
            echo.kill()
    return float(np.median(times_s[:, 0]) / np.median(times_s[:, 1]))


def _round_trips_s(client: BareClient) -> list[float]:
    times_s = []
    for _ in range(300):
        start_s = time.perf_counter()
        client.socket.send(_STATUS)
        client.socket.recv()
        times_s.append(time.perf_counter() - start_s)
    return times_s


def loaded_p99_ms(address: str, seconds: float = 4) -> float:
    """Each client asks again as soon as it has its answer."""
    with ExitStack() as stack:
        poller, sent_s, times_s = zmq.Poller(), {}, []
        for _ in range(_CLIENTS):
            client = stack.enter_context(BareClient(address))
            client("status")
            poller.register(client.socket, zmq.POLLIN)
        ready, end_s = poller.sockets, time.perf_counter() + seconds
        while time.perf_counter() < end_s:
            for socket, _ in ready:
                sent_s[socket] = time.perf_counter()
                socket.send(_STATUS)
            ready = poller.poll(10_000)
            for socket, _ in ready:
                socket.recv()
                times_s.append(time.perf_counter() - sent_s[socket])
    return float(1000 * np.percentile(times_s, 99))


def tracking_growth_mb(folder: Path) -> float:
    """From a fifth of the way to the end, with a subscriber that never reads."""
    config = folder / "small.toml"
    config.write_text(simulated_bench(drift_db=0.001, drift_deg=0.1))
    with (
        DaemonProcess(config, folder / "tracking") as daemon,
        BareClient(daemon.address) as call,
        BareClient(daemon.events_address, zmq.SUB) as stalled,
    ):
        stalled.socket.subscribe(b"")
        call("submit", kind="calibrate")
        job, sizes_mb = call("submit", kind="track")["job"], []
        for readings in _TRACKING_READINGS // 5, _TRACKING_READINGS:
            while (status := call("job", job=job))["readings"] < readings:
                if status["ended"]:
                    raise RuntimeError(status["reason"])
                time.sleep(0.5)
            sizes_mb.append(psutil.Process(daemon.process.pid).memory_info().rss / 2**20)
    return sizes_mb[1] - sizes_mb[0]


def latencies(folder: Path) -> list[Figure]:
    config = folder / "bench.toml"
    config.write_text(simulated_bench(elements=32, readings=1024))
    with DaemonProcess(config, folder / "runs") as daemon, BareClient(daemon.address) as call:
        figures = [
            Figure(
                "Idle `status` over a bare pyzmq echo, median", idle_over_echo(daemon.address), at_most=2.5
            ),
        ]
        call.until(call("submit", kind="calibrate")["job"])
        for name, params in _LONG_JOBS.items():
            job = call("submit", **params)["job"]
            call.until(job, "running")
            title = f"`status` with {_CLIENTS} clients during {name}, 99th percentile"
            figures.append(Figure(title, loaded_p99_ms(daemon.address), "ms", at_most=20))
            call("abort", job=job)  # refused, and so an error, if the job ended before the measurement did
    return figures


def measure(out: Path) -> list[Figure]:
    folder = out / "daemon"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    figures = latencies(folder)
    growth = Figure(
        "Memory growth over a million tracking readings", tracking_growth_mb(folder), "MB", at_most=10
    )
    shutil.rmtree(folder)
    return [*figures, growth]
