"""The commands that ask a daemon for something: `status`, `submit`, `watch` and `fetch`."""

import json
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calibd.cli import console
from calibd.cli.connection import (
    AddressOption,
    KeyOption,
    LeaseOption,
    connect,
    describe,
    newest_job,
)
from calibd.cli.console import JsonOption
from calibd.cli.results import summary_rows, tell_findings
from calibd.errors import InputError
from calibd.service.address import DEFAULT_ADDRESS
from calibd.status.kinds import SERVED_KINDS
from calibd.status.states import unsafe_lines

if TYPE_CHECKING:
    from calibd.service.client import Client

_AnyJob = Annotated[int | None, typer.Argument(metavar="JOB", help="By default, the newest.")]
_TABLES = ("beam", "calibration", "tracking")


def status(
    job: Annotated[int | None, typer.Argument(metavar="JOB", help="Show this job instead.")] = None,
    address: AddressOption = DEFAULT_ADDRESS,
    key: KeyOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show what a daemon is doing."""
    from calibd.service.protocol import JobStatus

    with connect(address, key) as client:
        found = client.status() if job is None else client.job(job)
    if as_json:
        console.print_json(found.model_dump(mode="json"))
    elif isinstance(found, JobStatus):
        console.show(
            "\n".join(filter(None, [describe(found), found.reason, *unsafe_lines(found.unconfirmed)]))
        )
    else:
        lease = found.lease
        rows = [
            ("Bench", found.bench.replace("_", " ")),
            ("RF", found.rf.replace("_", " ")),
            *(("NOT confirmed safe", f"{name}: {why}") for name, why in found.unconfirmed.items()),
            ("Under way", describe(found.job) if found.job else "nothing"),
            ("Queue", ", ".join(map(str, found.queue)) or "empty"),
            ("Interrupted", ", ".join(map(str, found.interrupted))),
            ("Held", found.held),
            ("Lease", lease and f"{lease.owner}, for {lease.seconds_left:.0f} s more. {lease.note}"),
        ]
        console.show_table(None, [row for row in rows if row[1]])


def submit(
    kind: Annotated[str, typer.Argument(metavar="KIND", help=", ".join(SERVED_KINDS))] = "calibrate",
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="TABLE.KEY=VALUE", help="Such as beam.steer_deg=20. May be repeated."),
    ] = None,
    basis: Annotated[
        str, typer.Option("--calibration", metavar="JOB", help="What to start from; or `nominal`.")
    ] = "latest",
    start_from: Annotated[
        str | None,
        typer.Option("--from", metavar="JOB", help="Recalibrate on this job's tables, or `latest`."),
    ] = None,
    then_watch: Annotated[bool, typer.Option("--watch", help="Watch the job to its end.")] = False,
    address: AddressOption = DEFAULT_ADDRESS,
    key: KeyOption = None,
    lease: LeaseOption = None,
    as_json: JsonOption = False,
) -> None:
    """Queue a job on a daemon, and print its id."""
    request: dict[str, Any] = _tables(settings or []) | {"kind": kind, "basis": _value(basis)}
    request["start_from"] = start_from and _value(start_from)
    with connect(address, key, lease) as client:
        job = client.submit(**request)
        if held := client.status().held:
            console.warn(f"the queue is held: {held}")
        if then_watch:
            _watch(client, job, as_json)
        elif as_json:
            console.print_json({"job": job})
        else:
            console.show(str(job))


def watch(
    job: Annotated[
        int | None, typer.Argument(metavar="JOB", help="By default, the job under way, or else the newest.")
    ] = None,
    address: AddressOption = DEFAULT_ADDRESS,
    key: KeyOption = None,
    as_json: JsonOption = False,
) -> None:
    """Watch a daemon's job converge. Ctrl-C leaves it running."""
    with connect(address, key) as client:
        if job is None:
            active = client.status().job
            job = active.job if active else newest_job(client)
        _watch(client, job, as_json)


def fetch(
    job: _AnyJob = None,
    to: Annotated[Path | None, typer.Option(metavar="DIR", help="By default, ./job-JOB.")] = None,
    address: AddressOption = DEFAULT_ADDRESS,
    key: KeyOption = None,
    as_json: JsonOption = False,
) -> None:
    """Copy a job's result, calibration file and report from a daemon."""
    from calibd.formats.atomic import write_atomically

    with connect(address, key) as client:
        job = newest_job(client) if job is None else job
        summary = client.result(job)
        files = {"result": ("result.json", json.dumps(summary.model_dump(mode="json"), indent=1))}
        if summary.state == "done" and summary.frequencies:
            files["calibration_file"] = "calibration.json", client.calibration(job)
        if summary.kind.traits.has_report:
            files["report"] = "report.html", client.report(job)
    paths = {what: (to or Path(f"job-{job}")) / name for what, (name, _) in files.items()}
    for what, (_, text) in files.items():
        write_atomically(paths[what], text)
    if as_json:
        console.print_json(summary.model_dump(mode="json") | paths)
    else:
        console.show("\n".join(map(str, paths.values())))


def _watch(client: "Client", job: int, as_json: bool) -> None:
    from calibd.cli.live_view import follow

    follow(client, job)
    summary = client.result(job)
    if as_json:
        console.print_json(summary.model_dump(mode="json"))
    else:
        console.show_table(None, summary_rows(summary))
    tell_findings(summary, told_nothing_yet=True)
    if summary.state != "done":
        raise typer.Exit(1)


def _tables(settings: list[str]) -> dict[str, Any]:
    tables: dict[str, Any] = {}
    for setting in settings:
        name, equals, text = setting.partition("=")
        table, _, key = name.strip().partition(".")
        if table not in _TABLES or not key or not equals:
            raise InputError(f"--set {setting}: write TABLE.KEY=VALUE, where TABLE is {', '.join(_TABLES)}")
        tables.setdefault(table, {})[key] = _value(text)
    return tables


def _value(text: str) -> Any:
    """Read a value as in a configuration, except that plain text needs no quotes."""
    try:
        value = tomllib.loads(f"value = {text}")["value"]
        json.dumps(value, allow_nan=False)
    except (ValueError, TypeError, RecursionError):
        return text.strip()
    return value
