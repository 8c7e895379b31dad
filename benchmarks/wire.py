"""Readings a second of `calibd run` over loopback, record included, against a script on bare sockets."""

import re
import subprocess
import sys
from pathlib import Path
from statistics import median

from benchmarks.figures import Figure

RIG_CHECK = Path(__file__).parents[2] / "shared" / "rig" / "check.py"
SEEDS = ("0", "1", "2", "3", "4")


def measure(out: Path) -> list[Figure]:
    """The rig times both by the median gap between readings.

    That leaves out the read-back and the commit to the record, which come once in 16 readings.
    """
    if not RIG_CHECK.exists():
        print(f"wire: not measured, for lack of {RIG_CHECK}", file=sys.stderr)
        return []
    command = [sys.executable, str(RIG_CHECK), "speed", "--seeds", *SEEDS]
    check = subprocess.run(command, capture_output=True, text=True)
    ratios = [float(ratio) for ratio in re.findall(r"(?m)^.* seed \d+: .*?, ([\d.]+) x bare", check.stdout)]
    if len(ratios) != len(SEEDS):
        raise RuntimeError(f"not every run on the rig finished:\n{check.stdout}{check.stderr}")
    name = "Readings a second over the wire, against bare sockets"
    return [
        Figure(f"{name}: median of {len(SEEDS)} runs", median(ratios), "times", at_least=0.7),
        Figure(f"{name}: slowest run", min(ratios), "times"),
    ]
