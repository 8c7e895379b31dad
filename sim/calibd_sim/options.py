"""Options that the simulator's commands share. Light to import, for the sake of `calibd --help`."""

from typing import Annotated

import typer

JobsOption = Annotated[int | None, typer.Option(min=1, help="Processes to use; by default one a core.")]
