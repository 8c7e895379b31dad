"""Kill the daemon at random moments of a calibration, and resume each run."""

import random
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import zmq

from calibd.array.units import weight_error
from calibd.lab import Lab
from calibd.store.store import Store
from tests.support.daemons import BareClient, DaemonProcess, simulated_bench

_READINGS = 256


@dataclass(frozen=True)
class Kill:
    interrupted: bool
    lost_readings: int
    """Announced by an event or a reply, but not in the store."""
    store_intact: bool
    done: bool
    extra_readings: int
    error_ratio: float
    """The true weight error, over that of the same job when left alone."""


def kill_and_resume(folder: Path, kills: int) -> list[Kill]:
    config, out = folder / "bench.toml", folder / "runs"
    config.write_text(simulated_bench(elements=12, readings=_READINGS, reading_time_s=0.001))
    rng, lab, results = random.Random(0), Lab(folder / "undisturbed", reports=False), []
    daemon = DaemonProcess(config, out)
    try:
        for seed in range(kills):
            undisturbed = lab.calibrate(config, calibration={"seed": seed})
            job, announced = _submit_and_kill(daemon, seed, rng)
            daemon = DaemonProcess(config, out)
            with BareClient(daemon.address) as call:
                found = call("job", job=job)
                if found["state"] != "done":
                    call("resume", job=job)
                ended = call.until(job)
            with Store(out) as store:
                intact = store.database.value("PRAGMA integrity_check") == "ok"
                truth = store.run(job).truth
            weights = undisturbed.calibrations[0].beam.weights
            errors = [
                weight_error(each.after[0], weights) if each else np.inf
                for each in (truth, undisturbed.truth)
            ]
            kill = Kill(
                interrupted=found["state"] == "interrupted",
                lost_readings=max(0, announced - found["readings"]),
                store_intact=intact,
                done=ended["state"] == "done",
                extra_readings=ended["readings"] - _READINGS,
                error_ratio=errors[0] / errors[1],
            )
            results.append(kill)
    finally:
        daemon.kill()
    return results


def _submit_and_kill(daemon: DaemonProcess, seed: int, rng: random.Random) -> tuple[int, int]:
    """Returns the job, and the most readings that the daemon had announced."""
    with BareClient(daemon.address) as call, BareClient(daemon.events_address, zmq.SUB) as events:
        events.socket.subscribe(b"")
        job = call("submit", kind="calibrate", calibration={"seed": seed})["job"]
        announced = call.until(job, readings=rng.randrange(1, _READINGS + 1))["readings"]
        time.sleep(rng.uniform(0, 0.03))
        daemon.kill()
        while events.socket.poll(20):
            status = events.socket.recv_json()["job"]
            if status and status["job"] == job:
                announced = max(announced, status["readings"])
    return job, announced
