"""`calibd runs` and `calibd report`."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calibd.cli import console
from calibd.cli.console import JsonOption
from calibd.cli.options import OutOption, RunArgument
from calibd.status.states import DEFAULT_OUT

if TYPE_CHECKING:
    from calibd.status.summary import RunInfo

_LONGEST_NOTE = 60


def runs(out: OutOption = DEFAULT_OUT, as_json: JsonOption = False) -> None:
    """List the stored runs, oldest first."""
    from calibd.store.store import Store

    found = []
    if Store.exists(out):
        with Store(out, create=False) as store:
            found = store.history()[::-1]
    if as_json:
        console.print_json({"runs": found})
    elif found:
        show_runs(found)
    else:
        console.say(f"No runs are stored in {out}. Name their folder with --out, or try `calibd demo`.")


def report(
    run: RunArgument = "latest",
    to: Annotated[Path | None, typer.Option(metavar="FILE", help="By default, the run's own folder.")] = None,
    out: OutOption = DEFAULT_OUT,
    as_json: JsonOption = False,
) -> None:
    """Write a run's report as one self-contained HTML page, and print its path."""
    from calibd.formats.atomic import write_atomically
    from calibd.jobs.basis import run_id
    from calibd.jobs.outputs import REPORT_NAME, draw_here, run_folder
    from calibd.store.store import Store

    with Store(out, create=False) as store:
        found = store.run(run_id(store, run))
        path = to or run_folder(store, found.id) / REPORT_NAME
    write_atomically(path, draw_here(found))
    if as_json:
        console.print_json(found.summary.model_dump(mode="json") | {"report": path})
    else:
        console.show(str(path))


def show_runs(found: Sequence["RunInfo"]) -> None:
    console.show_table(("Run", "Created", "Kind", "State", "Readings", "Error", "Note"), map(_row, found))


def _row(info: "RunInfo") -> tuple[object, ...]:
    created = f"{datetime.fromisoformat(info.created).astimezone():%Y-%m-%d %H:%M}"
    error = "" if info.expected_error is None or info.state != "done" else f"{info.expected_error:.1%}"
    note = info.reason.partition("\n")[0] or (f"from {info.basis}" if info.basis else "")
    if len(note) > _LONGEST_NOTE:
        note = note[: _LONGEST_NOTE - 3] + "..."
    state = f"{info.state} (resumable)" if info.resumable and info.readings else info.state
    return info.run, created, info.kind, state, info.readings, error, note
