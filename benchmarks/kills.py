"""Kill the daemon at random moments of a calibration, and resume each run."""

import shutil
from pathlib import Path

import numpy as np

from benchmarks.figures import Figure
from tests.support.kills import kill_and_resume


def measure(out: Path) -> list[Figure]:
    folder = out / "kills"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    kills = kill_and_resume(folder, 50)
    ratios = np.array([each.error_ratio for each in kills])
    return [
        Figure(
            "Kills that interrupted their job, of 50", sum(each.interrupted for each in kills), at_least=40
        ),
        Figure("Announced readings lost", sum(each.lost_readings for each in kills), at_most=0),
        Figure("Stores corrupted", sum(not each.store_intact for each in kills), at_most=0),
        Figure("Jobs done after `resume`", sum(each.done for each in kills), at_least=50),
        Figure("Extra readings stored, most", max(each.extra_readings for each in kills), at_most=64),
        Figure(
            "Error over an uninterrupted run's, geometric mean", np.exp(np.log(ratios).mean()), at_most=1.1
        ),
        Figure("Error over an uninterrupted run's, least", ratios.min()),
        Figure("Error over an uninterrupted run's, most", ratios.max()),
    ]
