"""`calibd study`."""

import math
from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calibd.toolkit.terminal import console
from calibd_sim.options import JobsOption

if TYPE_CHECKING:
    from calibd_sim.study.trials import Summary

_VARY_HELP = (
    "A setting and its values, such as max_readings=128,256,512, probe_z=2,4,8 or phase_shifters.bits=4,6. "
    "Repeat it for every combination of several."
)
_HEADER = (
    "Done",
    "Readings",
    "True error",
    "90th pct",
    "Expected",
    "Probe may add",
    "Total",
    "Sidelobe",
    "Diagnoses",
)


def study(
    vary: Annotated[list[str], typer.Option(metavar="KEY=VALUES", help=_VARY_HELP)],
    config: Annotated[
        Path | None, typer.Argument(help="Any bench's configuration; the demo's if left out.")
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, max=1000, help="Simulated arrays for each value.")] = 10,
    out: Annotated[Path, typer.Option(help="The folder for study.csv and study.png.")] = Path("calibd-study"),
    jobs: JobsOption = None,
    as_json: console.JsonOption = False,
) -> None:
    """Sweep settings on simulated arrays: how many readings, and where to put the probe."""
    from calibd.formats.atomic import write_atomically
    from calibd.formats.exports import csv_text, heading
    from calibd.formats.inputs import Inputs, read_bytes
    from calibd.formats.text import decode
    from calibd.toolkit.configurations import example_text
    from calibd.toolkit.plots import png_bytes
    from calibd_sim.parallel import run_all
    from calibd_sim.study.plot import as_text, study_figure
    from calibd_sim.study.points import plan_points
    from calibd_sim.study.sweep import parse_sweeps
    from calibd_sim.study.trials import Trial, run_trial, summarise

    sweeps = parse_sweeps(vary)
    if config is None:
        points = plan_points(example_text("demo"), Inputs(), "the demo", sweeps)
    else:
        points = plan_points(
            decode(read_bytes(config), str(config)), Inputs(config.parent), str(config), sweeps
        )
    out.mkdir(parents=True, exist_ok=True)  # fails now, not after the work
    tasks = [(point, seed_offset) for point in points for seed_offset in range(seeds)]
    with console.progress("Calibrating") as advance:
        trials = run_all(run_trial, tasks, jobs, advance)
    summaries = [summarise(trials[first : first + seeds]) for first in range(0, len(trials), seeds)]

    keys, table, plot = [sweep.key for sweep in sweeps], out / "study.csv", out / "study.png"
    rows = (
        [
            *map(as_text, point.values.values()),
            *(asdict(trial) | {"diagnoses": " ".join(trial.diagnoses)}).values(),
        ]
        for (point, _), trial in zip(tasks, trials, strict=True)
    )
    write_atomically(
        table, csv_text([*keys, *(each.name for each in fields(Trial))], rows, heading("study")[:1])
    )
    write_atomically(plot, png_bytes(study_figure(sweeps[0], points, summaries)))
    results = list(zip(points, summaries, strict=True))
    if as_json:
        described = [{"values": point.values, **asdict(summary)} for point, summary in results]
        console.print_json({"points": described, "csv": table, "plot": plot})
    else:
        lines = ([*map(as_text, point.values.values()), *_cells(summary)] for point, summary in results)
        console.show_table([*keys, *_HEADER], lines)
        console.show(f"\nMedians over the seeds. Every trial is in {table}; the plot is {plot}")


def _cells(summary: "Summary") -> list[str]:
    errors = (
        summary.true_error,
        summary.true_error_p90,
        summary.expected_error,
        summary.path_position_error,
        summary.total_error,
    )
    return [
        f"{summary.done}/{summary.seeds}",
        f"{summary.readings:.0f}",
        *(f"{100 * error:.2f} %" if math.isfinite(error) else "-" for error in errors),
        f"{summary.true_sidelobe_db:.1f} dB" if math.isfinite(summary.true_sidelobe_db) else "-",
        ", ".join(f"{code} ({count})" for code, count in summary.diagnoses.items()),
    ]
