"""`calibd demo`: a simulated array, calibrated and set beside its truth."""

from typing import TYPE_CHECKING, Annotated

import typer

from calibd.cli import console
from calibd.cli.console import JsonOption
from calibd.cli.options import OutOption
from calibd.cli.results import lab_with_progress, show_result, tell_findings
from calibd.cli.survey_results import survey_rows
from calibd.status.states import DEFAULT_OUT

if TYPE_CHECKING:
    from calibd.config.setup import Setup
    from calibd.report.beam import Beam
    from calibd.store.records import Run


def demo(
    survey: Annotated[
        bool, typer.Option("--survey", help="Read it from five probe positions, to learn the path as well.")
    ] = False,
    out: OutOption = DEFAULT_OUT,
    as_json: JsonOption = False,
) -> None:
    """Calibrate a simulated array, and write a report. Needs no instruments."""
    from calibd.config.examples import demo_setup

    setup = demo_setup("survey" if survey else "demo")
    doing = "Surveying" if survey else "Calibrating"
    trouble = "echoes and a misplaced probe" if survey else "noise and quantised parts"
    console.say(f"{doing} {setup.geometry.size} simulated elements with coupling, {trouble}.")
    with lab_with_progress(doing, out, as_json, each_round=not survey) as lab:
        run = lab.calibrate(setup)
    if as_json or run.truth is None:
        show_result(run, out, as_json)
        return
    _show_truth(setup, run)
    summary = run.summary
    if summary.survey:
        console.show(
            f"\nFrom its readings alone, calibd expected a total error of {summary.total_error:.1%}."
        )
        console.show_table(None, survey_rows(summary.survey))
    else:
        console.show(f"\nFrom its readings alone, calibd expected an error of {summary.expected_error:.1%}.")
    tell_findings(summary)
    for problem in run.unwritten:
        console.warn(problem)
    if run.report:
        console.show(f"Report: {run.report}")
    if not survey:
        console.say("One probe position must trust its path. `calibd demo --survey` learns the path as well.")
    console.say("Next: `calibd init` writes a configuration for a bench of your own.")


def _show_truth(setup: "Setup", run: "Run") -> None:
    from calibd.jobs.one_position import truth_from_one_position
    from calibd.report.beam import BeamChange

    change = BeamChange.of(run.calibrations[0], run.truth)
    beams = {"Before": change.before, "After": change.after}
    if run.summary.survey:
        alone = BeamChange.of(run.calibrations[0], truth_from_one_position(setup, run.calibrations[0]))
        beams = {"Before": change.before, "One position": alone.after, "Survey": change.after}
    rows = [
        ("Weight error (rms)", *map(_error, beams.values()), ""),
        ("Sidelobe level", *map(_sidelobe, [*beams.values(), change.desired])),
        ("Readings", *[""] * (len(beams) - 1), run.summary.readings, ""),
    ]
    console.show_table(("Simulator's truth", *beams, "Design"), rows)


def _error(beam: "Beam") -> str:
    return "over 100%" if beam.error > 1 else f"{beam.error:.1%}"


def _sidelobe(beam: "Beam") -> str:
    return "above the beam" if beam.is_lost else f"{beam.sidelobe_db:z.1f} dB"
