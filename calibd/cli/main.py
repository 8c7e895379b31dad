"""The `calibd` command: finds the subcommands, and turns errors into messages and exit statuses.

A command is a Typer function. Its module imports anything heavy inside that function, because
`calibd --help` loads them all.
"""

import os
import pkgutil
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from calibd.cli import console
from calibd.errors import CalibdError, InputError

# In the order that `calibd --help` lists them.
COMMANDS: dict[str, str] = {
    "demo": "calibd.cli.demo:demo",
    "init": "calibd.cli.init:init",
    "check": "calibd.cli.check:check",
    "synth": "calibd.cli.synth:synth",
    "run": "calibd.cli.run:run",
    "runs": "calibd.cli.history:runs",
    "report": "calibd.cli.history:report",
    "apply": "calibd.cli.use:apply",
    "verify": "calibd.cli.use:verify",
    "track": "calibd.cli.use:track",
    "reference": "calibd.cli.use:reference",
    "export": "calibd.cli.export:export",
    "compare": "calibd.cli.compare:compare",
    "reanalyse": "calibd.cli.run:reanalyse",
    "serve": "calibd.cli.serve:serve",
    "keygen": "calibd.cli.serve:keygen",
    "status": "calibd.cli.remote:status",
    "submit": "calibd.cli.remote:submit",
    "watch": "calibd.cli.remote:watch",
    "fetch": "calibd.cli.remote:fetch",
    "pause": "calibd.cli.remote_control:pause",
    "resume": "calibd.cli.remote_control:resume",
    "stop": "calibd.cli.remote_control:stop",
    "abort": "calibd.cli.remote_control:abort",
    "safe": "calibd.cli.remote_control:safe",
    "proceed": "calibd.cli.remote_control:proceed",
    "lease": "calibd.cli.remote_control:lease",
}
_PLUGIN_GROUP = "calibd.commands"
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command line and return its exit status."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    _default_to_one_blas_thread()
    console.start()
    status, problems = _run(arguments)
    for problem in problems:
        console.error(problem)
    if status and "--json" in arguments and not console.has_printed_json():
        unexplained = "interrupted" if status == _INTERRUPTED else "see standard error"
        problems = problems or [unexplained]
        console.print_json({"state": "failed", "error": "\n".join(problems), "problems": problems})
    return status


def _run(arguments: list[str]) -> tuple[int, Sequence[str]]:
    """The exit status, and the problems that the user has not yet been told."""
    try:
        build_app(arguments[0] if arguments else None)(arguments or ["--help"], prog_name="calibd")
    except SystemExit as end:
        return (end.code, []) if isinstance(end.code, int) else (_FAILED if end.code else 0, [])
    except KeyboardInterrupt:
        return _INTERRUPTED, []
    except InputError as error:
        return _BAD_INPUT, error.problems
    except CalibdError as error:
        return _FAILED, [str(error)]
    except OSError as error:
        return _FAILED, [f"{error.filename}: {error.strerror}" if error.filename else str(error)]
    except MemoryError:
        return _FAILED, ["out of memory; try fewer elements, frequencies or readings"]
    except Exception as error:
        if os.environ.get("CALIBD_DEBUG"):
            raise
        return _FAILED, [f"{error!r}. This is a bug in calibd; set CALIBD_DEBUG=1 to see where."]
    return 0, []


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
    """Calibrate a phased array with one fixed probe. New here? Try `calibd demo`, then `calibd init`.

    Exit status 0: done; 1: the work failed; 2: bad input.
    """


def _default_to_one_blas_thread() -> None:
    """Our matrices are small: more threads only fight each other. Must run before NumPy is imported."""
    if not any(name in os.environ for name in _THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
