"""The `calibd` command: turns errors and signals into messages and exit statuses.

Even Typer is imported only once the signals are caught, so that an early Ctrl-C shows no traceback.
"""

import gc
import os
import sys
from collections.abc import Sequence

from calibd.errors import InputError, describe
from calibd.signals import Interrupter, handling, stopped_by

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# Imports make many objects and no garbage, so looking for it as often as Python does only slows a command.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000
_FAILED, _BAD_INPUT = 1, 2
_INTERRUPTED = 130  # Typer's status for Ctrl-C, which goes no further


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command line and return its exit status."""
    is_the_program = arguments is None
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    _default_to_one_blas_thread()
    if is_the_program:
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    interrupter = Interrupter()
    with handling(interrupter, restore=not is_the_program):
        from calibd.cli import console

        console.start()
        status, problems = _run(arguments, interrupter)
        if status == _INTERRUPTED or (status and interrupter.caught):
            # An interrupted import can fail in any way.
            status, problems = _FAILED, [stopped_by(interrupter.caught or "SIGINT")]
        if status:
            console.tell_failure(problems, as_json="--json" in arguments)
    if is_the_program:
        gc.freeze()  # spares the interpreter a last search through everything that was imported
    return status


def _run(arguments: list[str], interrupter: Interrupter) -> tuple[int, Sequence[str]]:
    """The exit status, and the problems that the user has not yet been told."""
    from calibd.cli.app import build_app

    try:
        with interrupter.armed():
            build_app(arguments[0] if arguments else None)(arguments or ["--help"], prog_name="calibd")
    except SystemExit as end:
        return (end.code, []) if isinstance(end.code, int) else (_FAILED if end.code else 0, [])
    except KeyboardInterrupt:
        return _INTERRUPTED, []
    except InputError as error:
        return _BAD_INPUT, error.problems
    except OSError as error:
        return _FAILED, [f"{error.filename}: {error.strerror}" if error.filename else str(error)]
    except Exception as error:
        return _FAILED, [describe(error)]
    return 0, []


def _default_to_one_blas_thread() -> None:
    """Our matrices are small: more threads only fight each other. Must run before NumPy is imported."""
    if not any(name in os.environ for name in _THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
