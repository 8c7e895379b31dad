"""`calibd demo`."""

from typing import TYPE_CHECKING

from calibd.cli import console
from calibd.cli.console import JsonOption
from calibd.cli.options import OutOption
from calibd.cli.results import carry_out, conclude, tell_findings
from calibd.runs.states import DEFAULT_OUT

if TYPE_CHECKING:
    from calibd.calibration.problem import Band
    from calibd.records import Complexes


def demo(out: OutOption = DEFAULT_OUT, as_json: JsonOption = False) -> None:
    """Calibrate a simulated array, and write a report. Needs no instruments."""
    from calibd.runs.demo import demo_setup

    setup = demo_setup()
    console.say(
        f"Calibrating {setup.geometry.size} simulated elements with coupling, noise and quantised parts."
    )
    run = carry_out(lambda lab: lab.calibrate(setup), "Calibrating", out)
    if as_json or run.summary.state != "done" or run.truth is None:
        conclude(run, out, as_json)
        return
    band = run.calibrations[0].band
    before, after, design = (
        _figures(band, each) for each in (run.truth.before[0], run.truth.after[0], band.weights)
    )
    rows = [
        ("Weight error (rms)", before[0], after[0], ""),
        ("Sidelobe level", before[1], after[1], design[1]),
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


def _figures(band: "Band", weights: "Complexes") -> tuple[str, str]:
    from calibd.array.figures import sidelobe_view
    from calibd.array.units import weight_error

    view = sidelobe_view(band.geometry, band.weights)
    return f"{weight_error(weights, band.weights):.1%}", f"{view.level_db(weights):.1f} dB" if view else ""
