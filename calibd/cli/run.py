"""`calibd run` and `calibd reanalyse`."""

from pathlib import Path
from typing import Annotated

import typer

from calibd.cli.console import JsonOption
from calibd.cli.options import OutOption, ReadingsOption, RunArgument, SteerOption, TraceOption, table
from calibd.cli.results import lab_with_progress, show_result
from calibd.errors import InputError
from calibd.status.states import DEFAULT_OUT


def run(
    config: Annotated[
        Path | None, typer.Argument(metavar="CONFIG", help="The bench's configuration (TOML).")
    ] = None,
    resume: Annotated[
        str | None, typer.Option(metavar="RUN", help="Go on with a run that was cut short; needs no CONFIG.")
    ] = None,
    start_from: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="RUN_OR_FILE",
            help="Keep the state tables of this calibration, or of `latest`, and take far fewer readings.",
        ),
    ] = None,
    max_readings: ReadingsOption = None,
    steer_deg: SteerOption = None,
    out: OutOption = DEFAULT_OUT,
    as_json: JsonOption = False,
    trace: TraceOption = False,
) -> None:
    """Calibrate the array and leave the beam's codes applied.

    Any other end leaves RF off and full attenuation.
    """
    beam, calibration = table(steer_deg=steer_deg), table(max_readings=max_readings)
    if resume is not None and (beam or calibration or start_from):
        raise InputError("a resumed run keeps its settings; leave out --from, --max-readings and --steer-deg")
    with lab_with_progress("Calibrating", out, as_json, trace) as lab:
        if resume is not None:
            result = lab.resume(resume, config)
        elif config is not None:
            result = lab.calibrate(config, beam=beam, calibration=calibration, start_from=start_from)
        else:
            raise InputError(
                "name a configuration, or a run to --resume; `calibd init` writes a configuration"
            )
    show_result(result, out, as_json)


def reanalyse(
    run: RunArgument,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Another beam, probe path or [calibration] table.")
    ] = None,
    out: OutOption = DEFAULT_OUT,
    as_json: JsonOption = False,
) -> None:
    """Fit a stored run's readings again, with no bench. The result is a new run."""
    with lab_with_progress("Fitting", out, as_json) as lab:
        result = lab.reanalyse(run, config)
    show_result(result, out, as_json)
