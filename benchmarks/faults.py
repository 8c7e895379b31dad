"""Calibrations and surveys through the real drivers, with 1 % of all exchanges late, garbled or worse."""

import math
from dataclasses import astuple, fields
from pathlib import Path

from benchmarks.figures import Figure
from calibd.formats.exports import csv_text
from calibd_sim.parallel import run_all
from tests.support.faulty_runs import Trial, faulty_run

RUNS = 100
_RUNS_AT_ONCE = 8  # they spend most of their time waiting


def measure(out: Path, runs: int = RUNS) -> list[Figure]:
    trials = run_all(faulty_run, range(runs), _RUNS_AT_ONCE)
    table = csv_text([each.name for each in fields(Trial)], map(astuple, trials))
    (out / "faults.csv").write_text(table, encoding="utf-8")
    done = [trial for trial in trials if trial.failure is None]
    return [
        Figure("Faulty exchanges in all the runs", sum(trial.faults for trial in trials), at_least=runs),
        Figure(f"Runs of {runs} that finish", len(done), at_least=0.99 * runs),
        Figure("Surveys among them", sum(trial.positioner != "none" for trial in done), at_least=1),
        Figure("Wrong results called done", sum(trial.wrong for trial in done), at_most=0),
        Figure("Worst true error", 100 * max((trial.true_error for trial in done), default=math.nan), "%"),
    ]
