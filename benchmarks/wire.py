"""Readings a second of a run over loopback, against a script on bare sockets."""

import multiprocessing
import socket
import tempfile
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks._bare_bench import ELEMENTS, serve
from benchmarks.figures import Figure
from calibd import Lab, parse_setup

RUNS, READINGS = 5, 1024
CONFIG = """
frequency_ghz = 2.4
array = {{layout = "linear", elements = {elements}}}
beam = {{method = "uniform"}}
probe_path = {{model = "far_field"}}
calibration = {{max_readings = {readings}}}
attenuators = [{{address = "socket://127.0.0.1:{0}", step_db = 0.5, max_db = 31.5, {bank}}}]
phase_shifters = [{{address = "socket://127.0.0.1:{1}", bits = 6, direction = "delay", {bank}}}]

[probe]
driver = "template"
address = "socket://127.0.0.1:{2}"
format = "re,im"
fetch = "READ?"
rf_on = "RF 1"
rf_off = "RF 0"
rf_state = "RF?"
expect = "OK"
"""
BANK = 'driver = "template", set_all = "ALL {codes}", read_back_all = "GET", expect = "OK"'


def measure(out: Path) -> list[Figure]:
    """Both are timed by the median gap between readings, as the bench sees it.

    That leaves out the fits, and the read-back and the commit to the record, which come once in 16 readings.
    """
    ours, theirs = multiprocessing.Pipe()
    server = multiprocessing.Process(target=serve, args=(theirs,), daemon=True)
    server.start()
    ports, ratios = ours.recv(), []

    def gap_s() -> float:
        ours.send(True)
        return float(np.median(np.diff(ours.recv())))

    for _ in range(RUNS):
        _bare_script(ports)
        bare_s = gap_s()
        with tempfile.TemporaryDirectory() as folder:
            text = CONFIG.format(*ports, elements=ELEMENTS, readings=READINGS, bank=BANK)
            Lab(folder, reports=False).calibrate(parse_setup(text))
        ratios.append(bare_s / gap_s())
    ours.send(False)
    server.join()
    name = "Readings a second over the wire, against bare sockets"
    return [
        Figure(f"{name}: median of {RUNS} runs", float(np.median(ratios)), "times", at_least=0.7),
        Figure(f"{name}: slowest run", min(ratios), "times"),
    ]


def _bare_script(ports: list[int]) -> None:
    with ExitStack() as stack:
        links = [stack.enter_context(socket.create_connection(("127.0.0.1", port))) for port in ports]
        lines = [stack.enter_context(link.makefile("rw")) for link in links]
        for state in np.random.default_rng(0).integers(64, size=(READINGS, 2, ELEMENTS)).tolist():
            commands = [*(f"ALL {' '.join(map(str, codes))}" for codes in state), "READ?"]
            for line, command in zip(lines, commands, strict=True):
                print(command, file=line, flush=True)
                reply = line.readline()
            complex(*map(float, reply.split(",")))
