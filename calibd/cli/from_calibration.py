"""The commands that start from a calibration: `apply`, `verify`, `track` and `reference`."""

from pathlib import Path
from typing import Annotated

import typer

from calibd.cli import console
from calibd.cli.console import JsonOption
from calibd.cli.options import (
    BasisOption,
    ConfigArgument,
    OutOption,
    ReadingsOption,
    SteerOption,
    TraceOption,
    table,
)
from calibd.cli.results import lab_with_progress, show_result
from calibd.status.states import DEFAULT_OUT


def apply(
    config: ConfigArgument,
    basis: BasisOption = "latest",
    steer_deg: SteerOption = None,
    out: OutOption = DEFAULT_OUT,
    as_json: JsonOption = False,
    trace: TraceOption = False,
) -> None:
    """Set the configuration's beam from a calibration, with no new readings."""
    beam = table(steer_deg=steer_deg)
    with lab_with_progress("Applying", out, as_json, trace) as lab:
        run = lab.apply(config, basis, beam=beam)
    show_result(run, out, as_json)


def verify(
    config: ConfigArgument,
    basis: BasisOption = "latest",
    readings: Annotated[int | None, typer.Option(metavar="N", help="How many to take.")] = None,
    out: OutOption = DEFAULT_OUT,
    as_json: JsonOption = False,
    trace: TraceOption = False,
) -> None:
    """Check in a few dozen readings that a calibration still holds."""
    with lab_with_progress("Verifying", out, as_json, trace) as lab:
        run = lab.verify(config, basis, readings=readings)
    show_result(run, out, as_json)


def track(
    config: ConfigArgument,
    basis: BasisOption = "latest",
    max_readings: ReadingsOption = None,
    out: OutOption = DEFAULT_OUT,
    as_json: JsonOption = False,
    trace: TraceOption = False,
) -> None:
    """Hold a calibrated beam against drift.

    Ctrl-C stops and leaves the best undithered codes applied. A second Ctrl-C aborts to the safe state.
    """
    tracking = table(max_readings=max_readings)
    with lab_with_progress("Tracking (Ctrl-C stops)", out, as_json, trace) as lab:
        run = lab.track(config, basis, tracking=tracking)
    show_result(run, out, as_json)


def reference(
    config: ConfigArgument,
    good: Annotated[
        str,
        typer.Option(
            metavar="RUN|FILE|nominal",
            help="What is known good: a calibration, a table of the beam's codes, or the nominal codes.",
        ),
    ] = "latest",
    to: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="By default, the file that [probe_path] names, if new."),
    ] = None,
    max_readings: ReadingsOption = None,
    out: OutOption = DEFAULT_OUT,
    as_json: JsonOption = False,
    trace: TraceOption = False,
) -> None:
    """Capture the probe path while the array is known good, so that later runs need no field model."""
    from calibd.config.loading import load_setup
    from calibd.jobs.outputs import write_reference

    setup = load_setup(config)
    budget = table(max_readings=max_readings)
    with lab_with_progress("Capturing", out, as_json, trace, reference_file=None) as lab:
        run = lab.reference(setup, good, calibration=budget)
    file = write_reference(setup, run, to) or run.calibration_file
    if file and setup.reference_path is None:
        console.say(f"To use it:\n[probe_path]\nmodel = \"reference\"\nfile = '{file.absolute()}'")
    elif file and file == run.calibration_file:
        console.warn(f"{setup.reference_path} exists and was kept; to use the new one, copy it there")
    show_result(run, out, as_json, reference_file=file)
