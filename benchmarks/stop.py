"""How long the emergency stop takes, from a client's request until the analyser is told to switch RF off."""

import random
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.figures import Figure
from calibd_sim import EmulatedBench
from calibd_sim.emulators.emulator import Emulator
from tests.support.daemons import PATIENCE_S, BareClient, DaemonProcess, wait_until

STOPS = 200
_TARGET_MS = 100
_LONGEST_DELAY_S = 0.05  # longer than a block of readings, so that stops fall on every kind of exchange


class _RfWatch:
    """Notes when an emulated analyser is told to switch off."""

    def __init__(self, analyser: Emulator) -> None:
        self.times_s: list[float] = []
        self._respond = analyser.respond
        analyser.respond = self._watch  # type: ignore[method-assign]

    def _watch(self, line: bytes) -> bytes:
        reply = self._respond(line)
        if b"OUTP OFF" in line:
            self.times_s.append(time.perf_counter())
        return reply


@contextmanager
def _locked(store: Path) -> Iterator[None]:
    with closing(sqlite3.connect(store, PATIENCE_S, isolation_level=None)) as other_program:
        other_program.execute("BEGIN IMMEDIATE")
        yield


def _stop_ms(
    call: BareClient, watch: _RfWatch, trouble: AbstractContextManager[object], delay_s: float
) -> float:
    call("proceed")
    job = call("submit", kind="calibrate", calibration={"max_readings": 4096})["job"]
    if (status := call.until(job, readings=1))["state"] != "running":
        raise RuntimeError(status["reason"])
    with trouble:
        time.sleep(delay_s)
        watch.times_s.clear()
        asked_s = time.perf_counter()
        call("safe")
        wait_until(lambda: watch.times_s)
    wait_until(lambda: call("status")["bench"] == "safe")
    call.until(job)
    return 1e3 * (watch.times_s[0] - asked_s)


def measure(out: Path, stops: int = STOPS) -> list[Figure]:
    rng, figures = random.Random(0), []
    with tempfile.TemporaryDirectory() as scratch, EmulatedBench(elements=8, timeout_s=10) as bench:
        config, runs = Path(scratch, "bench.toml"), Path(scratch, "runs")
        config.write_text(bench.config, encoding="utf-8")
        emulators = {name: each.emulator for name, each in bench.instruments.items()}
        watch = _RfWatch(next(each for each in emulators.values() if each.detector))
        troubles: dict[str, Callable[[], AbstractContextManager[object]]] = {
            "during a calibration": nullcontext,
            "with the store locked": partial(_locked, runs / "runs.sqlite"),
            "with the phase shifters hung": lambda: emulators["bridge"].busy,
        }
        with DaemonProcess(config, runs) as daemon, BareClient(daemon.address) as call:
            for name, trouble in troubles.items():
                times_ms = [
                    _stop_ms(call, watch, trouble(), rng.uniform(0, _LONGEST_DELAY_S)) for _ in range(stops)
                ]
                figures += [
                    Figure(f"From `safe` to RF off {name}, median", float(np.median(times_ms)), "ms"),
                    Figure(
                        f"the same: 99th percentile of {stops}",
                        float(np.percentile(times_ms, 99)),
                        "ms",
                        at_most=_TARGET_MS,
                    ),
                ]
    return figures
