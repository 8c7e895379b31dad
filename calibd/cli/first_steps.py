"""The first two commands of a new user: demo and init."""

from pathlib import Path
from typing import Annotated

import typer

from calibd.cli import console
from calibd.cli.console import JsonOption
from calibd.cli.options import OutOption
from calibd.cli.results import lab_with_progress, show_result, tell_findings
from calibd.status.states import DEFAULT_OUT


def demo(out: OutOption = DEFAULT_OUT, as_json: JsonOption = False) -> None:
    """Calibrate a simulated array, and write a report. Needs no instruments."""
    from calibd.config.examples import demo_setup
    from calibd.report.beam import BeamChange

    setup = demo_setup()
    console.say(
        f"Calibrating {setup.geometry.size} simulated elements with coupling, noise and quantised parts."
    )
    with lab_with_progress("Calibrating", out, as_json, each_round=True) as lab:
        run = lab.calibrate(setup)
    if as_json or run.truth is None:
        show_result(run, out, as_json)
        return
    beams = BeamChange.of(run.calibrations[0], run.truth)
    levels = [f"{each.sidelobe_db:.1f} dB" for each in (beams.before, beams.after, beams.desired)]
    rows = [
        ("Weight error (rms)", _percent(beams.before.error), _percent(beams.after.error), ""),
        ("Sidelobe level", *levels),
        ("Readings", "", run.summary.readings, ""),
    ]
    console.show_table(("Simulator's truth", "Before", "After", "Design"), rows)
    console.show(f"\nFrom its readings alone, calibd expected an error of {run.summary.expected_error:.1%}.")
    tell_findings(run.summary)
    for problem in run.unwritten:
        console.warn(problem)
    if run.report:
        console.show(f"Report: {run.report}")
    console.say("Next: `calibd init` writes a configuration for a bench of your own.")


def _percent(error: float) -> str:
    return "over 100%" if error > 1 else f"{error:.1%}"


def init(
    example: Annotated[
        str | None,
        typer.Argument(metavar="EXAMPLE", help="Which one to start from. Leave it out for a list."),
    ] = None,
    to: Annotated[Path, typer.Option(metavar="FILE", help="Where to write it.")] = Path("bench.toml"),
) -> None:
    """Write a commented configuration to start from. Never overwrites a file."""
    from calibd.config.examples import examples, write_example

    if example is None:
        console.show_table(("Example", "Bench"), examples().items())
        console.say("\nTo write one as bench.toml: calibd init EXAMPLE")
        return
    for path in write_example(example, to):
        console.show(f"Wrote {path}")
    console.say(f"Edit it to match your bench, then: calibd check {to}")
