"""Finds the subcommands.

A command is a Typer function. Its module imports anything heavy inside that function, because
`calibd --help` loads them all.
"""

import pkgutil
from typing import Annotated

import typer

from calibd.cli import console
from calibd.errors import CalibdError

# In the order that `calibd --help` lists them.
COMMANDS: dict[str, str] = {
    "demo": "calibd.cli.demo:demo",
    "init": "calibd.cli.first_steps:init",
    "check": "calibd.cli.check:check",
    "synth": "calibd.cli.synth:synth",
    "run": "calibd.cli.run:run",
    "plan": "calibd.cli.own_loop:plan",
    "fit": "calibd.cli.own_loop:fit",
    "runs": "calibd.cli.history:runs",
    "report": "calibd.cli.history:report",
    "apply": "calibd.cli.from_calibration:apply",
    "verify": "calibd.cli.from_calibration:verify",
    "track": "calibd.cli.from_calibration:track",
    "reference": "calibd.cli.from_calibration:reference",
    "export": "calibd.cli.export:export",
    "compare": "calibd.cli.history:compare",
    "reanalyse": "calibd.cli.run:reanalyse",
    "serve": "calibd.cli.serve:serve",
    "keygen": "calibd.cli.serve:keygen",
    "status": "calibd.cli.remote:status",
    "submit": "calibd.cli.remote:submit",
    "watch": "calibd.cli.remote:watch",
    "fetch": "calibd.cli.remote:fetch",
    "pause": "calibd.cli.remote_control:pause",
    "resume": "calibd.cli.remote_control:resume",
    "placed": "calibd.cli.remote_control:placed",
    "stop": "calibd.cli.remote_control:stop",
    "abort": "calibd.cli.remote_control:abort",
    "safe": "calibd.cli.remote_control:safe",
    "rf": "calibd.cli.remote_control:rf",
    "proceed": "calibd.cli.remote_control:proceed",
    "lease": "calibd.cli.remote_control:lease",
}
_PLUGIN_GROUP = "calibd.commands"


def build_app(wanted: str | None = None) -> typer.Typer:
    """The application with every command, or with only `wanted` if that is a built-in one."""
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,  # plain help starts sooner, and leaves `[beam]` as it is written
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_calibd)
    commands = {wanted: COMMANDS[wanted]} if wanted in COMMANDS else _every_command()
    for name, target in commands.items():
        try:
            app.command(name)(pkgutil.resolve_name(target))
        except ImportError as error:  # one broken plug-in must not take the other commands with it
            if name == wanted:
                raise CalibdError(f"the command {name} cannot be loaded: {error}") from error
            console.warn(f"the command {name} cannot be loaded: {error}")
    return app


def _every_command() -> dict[str, str]:
    from importlib import metadata

    plugins = metadata.entry_points(group=_PLUGIN_GROUP)
    return COMMANDS | {each.name: each.value for each in plugins if each.name not in COMMANDS}


def _print_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(f"calibd {metadata.version('calibd')}")
        raise typer.Exit


def _calibd(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Calibrate a phased array with one probe. New here? Try `calibd demo`, then `calibd init`.

    Exit status 0: done; 1: the work failed; 2: bad input.
    """
