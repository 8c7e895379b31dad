"""How long the command takes to start, over and above Python itself."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.figures import Figure
from tests.support.daemons import DaemonProcess

_TRIALS = 15
_DEMO = Path(__file__).parents[1] / "config" / "demo.toml"
_CALIBD = [sys.executable, "-m", "calibd"]


def measure(out: Path) -> list[Figure]:
    with tempfile.TemporaryDirectory() as scratch, DaemonProcess(_DEMO, Path(scratch)) as daemon:
        # An installed package has its bytecode cached, so that is allowed here whatever the shell says.
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": scratch}
        commands = [
            [sys.executable, "-c", "pass"],
            [*_CALIBD, "--help"],
            [*_CALIBD, "status", "--connect", daemon.address],
        ]
        # The commands take turns, so that a change in the machine's load falls on all of them alike.
        trials = [[_seconds(command, environment) for command in commands] for _ in range(1 + _TRIALS)]
    bare_s, help_s, status_s = map(statistics.median, zip(*trials[1:], strict=True))
    return [
        Figure("`python -c pass`", bare_s, "s"),
        Figure("`calibd --help`, on top", help_s - bare_s, "s", at_most=0.3),
        Figure("`calibd status` of a running daemon, on top", status_s - bare_s, "s", at_most=0.5),
    ]


def _seconds(command: list[str], environment: dict[str, str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True, env=environment)
    return time.perf_counter() - start
