"""What commands print. Results go to standard output; messages and progress to standard error.

Text is never taken as Rich markup, so a user's file names and an instrument's replies are safe here.
"""

import io
import json
import logging
import math
import os
import sys
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, redirect_stdout, suppress
from typing import TYPE_CHECKING, Annotated, Any, Protocol

import typer

from calibd.errors import CalibdError

if TYPE_CHECKING:
    from rich.console import Console

JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as one JSON object.")]

_SECONDS_BETWEEN_LOG_LINES = 5.0
_CONTROL_CHARACTERS = {code: f"\\x{code:02x}" for code in [*range(9), *range(11, 32), *range(127, 160)]}
_printed_json = False


class Advance(Protocol):
    def __call__(self, done: int, total: int | None = None, note: str = "") -> None: ...


class _ToConsole(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        try:
            (warn if record.levelno >= logging.WARNING else say)(record.getMessage())
        except OSError:  # a closed terminal or a full log file must not end a job
            self.handleError(record)


def start() -> None:
    """Prepare the streams for one command."""
    global _printed_json
    _printed_json = False
    logging.getLogger("calibd").handlers = [_ToConsole()]
    if isinstance(sys.stdout, io.TextIOWrapper):  # a Windows pipe cannot encode every file name
        sys.stdout.reconfigure(errors="backslashreplace")


def rich_console(*, stderr: bool = True) -> "Console":
    """Make a console for a view of one's own, such as a live display."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def show(text: str = "") -> None:
    """A line of the result."""
    print(_printable(text), flush=True)


def keeping_output_clear() -> AbstractContextManager[object]:
    """Send what the user's own functions print to standard error, so that it cannot spoil the result."""
    return redirect_stdout(sys.stderr)


def say(text: str) -> None:
    """A message that is not part of the result."""
    print(_printable(text), file=sys.stderr, flush=True)


def warn(text: str) -> None:
    _labelled("warning", "yellow", text)


def error(text: str) -> None:
    _labelled("error", "red", text)


def wait_for_enter(request: str) -> None:
    say(f"{request} Then step clear, and press Enter.")
    if not (sys.stdin and sys.stdin.readline()):
        raise CalibdError("nobody is there to answer, since standard input has ended")


def show_table(header: Sequence[str] | None, rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns as part of the result. No cell is ever cut short, so ids and paths can be copied."""
    lines = [[_printable(str(cell)) for cell in row] for row in ([header, *rows] if header else rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for index, line in enumerate(lines):
        text = "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
        typer.secho(text, bold=True if header and index == 0 else None)


def print_json(result: Mapping[str, Any]) -> None:
    """One object on one line. Takes arrays, records and paths; NaN and infinity become null."""
    global _printed_json
    print(json.dumps(_plain(result), allow_nan=False, default=str), flush=True)
    _printed_json = True


def tell_failure(problems: Sequence[str], *, as_json: bool) -> None:
    """The last words of a command that has failed. A stream that nobody reads any more is passed over."""
    with suppress(OSError):
        for problem in problems:
            error(problem)
    if as_json and not _printed_json:
        problems = problems or ["see standard error"]
        with suppress(OSError):
            print_json({"state": "failed", "error": "\n".join(problems), "problems": problems})
    try:
        sys.stdout.flush()
    except OSError:  # Python would try again as it exits, and complain
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


@contextmanager
def progress(description: str) -> Iterator[Advance]:
    """Gives `advance(done, total, note)`: a bar on a terminal, a line every few seconds in a log."""
    if not sys.stderr.isatty():
        yield _ProgressLog(description)
        return
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[note]}", markup=False),
    )
    with Progress(*columns, console=rich_console(), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=None, note="")
        yield lambda done, total=None, note="": bar.update(task, completed=done, total=total, note=note)


class _ProgressLog:
    def __init__(self, description: str) -> None:
        self._description = description
        self._last_line_s = time.monotonic()

    def __call__(self, done: int, total: int | None = None, note: str = "") -> None:
        if time.monotonic() - self._last_line_s >= _SECONDS_BETWEEN_LOG_LINES:
            self._last_line_s = time.monotonic()
            say(f"{self._description}: {done}{f' of {total}' if total else ''} {note}".rstrip())


def _labelled(label: str, colour: str, text: str) -> None:
    typer.echo(f"{typer.style(label + ':', fg=colour, bold=True)} {_printable(text)}", file=sys.stderr)


def _printable(text: str) -> str:
    """A garbled reply must not steer the terminal."""
    return text.translate(_CONTROL_CHARACTERS)


def _plain(value: Any) -> Any:
    if hasattr(value, "model_dump"):
        value = value.model_dump(mode="json")
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
