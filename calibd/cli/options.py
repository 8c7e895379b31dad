"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

from calibd.status.states import DEFAULT_OUT

ConfigArgument = Annotated[Path, typer.Argument(metavar="CONFIG", help="The bench's configuration (TOML).")]
RunArgument = Annotated[str, typer.Argument(metavar="RUN", help="A number from `calibd runs`, or `latest`.")]
OutOption = Annotated[Path, typer.Option(metavar="DIR", help="The folder that holds the runs.")]
TraceOption = Annotated[bool, typer.Option("--trace", help="Log the wire on standard error.")]
BasisOption = Annotated[
    str,
    typer.Option(
        "--calibration",
        metavar="RUN|FILE",
        help="A run's number, a calibration file, or this array's `latest`.",
    ),
]
ReadingsOption = Annotated[int | None, typer.Option(metavar="N", help="In place of the configured budget.")]
SteerOption = Annotated[float | None, typer.Option(metavar="DEG", help="In place of the beam's steer_deg.")]


def table(**values: object) -> dict[str, object] | None:
    """The options that were given, as keys to lay over a table of the configuration."""
    return {key: value for key, value in values.items() if value is not None} or None


def out_flag(out: Path) -> str:
    """Return what a suggested command must end in to find the runs in this folder."""
    return "" if out == DEFAULT_OUT else f' --out "{out}"'
