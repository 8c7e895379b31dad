"""`calibd init`, which starts a new user off with a configuration."""

from pathlib import Path
from typing import Annotated

import typer

from calibd.cli import console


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
