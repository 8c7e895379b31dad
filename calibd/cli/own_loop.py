"""`calibd plan` and `calibd fit`."""

from pathlib import Path
from typing import Annotated

import typer

from calibd.cli import console
from calibd.cli.console import JsonOption
from calibd.cli.options import ConfigArgument, OutOption, ReadingsOption, SteerOption, out_flag, table
from calibd.cli.results import lab_with_progress, show_result
from calibd.status.states import DEFAULT_OUT


def plan(
    config: ConfigArgument,
    to: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    max_readings: ReadingsOption = None,
) -> None:
    """Write the states for your own script to read, one a row. Needs no bench."""
    from calibd.config.loading import load_setup
    from calibd.lab import Lab

    setup = load_setup(config)
    for warning in setup.warnings:
        console.warn(warning)
    states = Lab().plan(setup, to, calibration=table(max_readings=max_readings))
    console.show(f"Wrote {len(states)} states to {to}")
    console.say(
        f"Add each state's reading to its row, as re and im or as power_dbm. Next: calibd fit {config} LOG"
    )


def fit(
    config: ConfigArgument,
    log: Annotated[
        Path, typer.Argument(metavar="LOG", help="A table with a state and its reading in each row.")
    ],
    steer_deg: SteerOption = None,
    out: OutOption = DEFAULT_OUT,
    as_json: JsonOption = False,
) -> None:
    """Calibrate from readings that your own script has logged. Needs no bench, and sets no codes."""
    with lab_with_progress("Fitting", out, as_json) as lab:
        result = lab.fit(config, log, beam=table(steer_deg=steer_deg))
    show_result(result, out, as_json)
    if not as_json:
        console.say(f"For the codes to set: calibd export {result.id} --to codes.csv{out_flag(out)}")
