"""What the commands that talk to a daemon have in common."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calibd.errors import InputError

if TYPE_CHECKING:
    from calibd.service.client import Client
    from calibd.service.protocol import JobStatus

AddressOption = Annotated[
    str, typer.Option("--connect", metavar="ADDRESS", envvar="CALIBD_CONNECT", help="The daemon's address.")
]
KeyOption = Annotated[
    Path | None, typer.Option(metavar="FILE", envvar="CALIBD_KEY", help="Your file from `calibd keygen`.")
]
LeaseOption = Annotated[
    str | None, typer.Option(metavar="TOKEN", envvar="CALIBD_LEASE", help="From `calibd lease`.")
]
JobArgument = Annotated[int | None, typer.Argument(metavar="JOB", help="By default, the job under way.")]


def connect(address: str, key: Path | None, lease: str | None = None) -> "Client":
    from calibd.service.client import Client

    return Client(address, key=key, lease=lease)


def job_under_way(client: "Client") -> int:
    active = client.status().job
    if active is None:
        raise InputError("no job is under way; name one")
    return active.job


def newest_job(client: "Client") -> int:
    for status in client.history(limit=1):
        return status.job
    raise InputError("the daemon has had no job yet")


def describe(job: "JobStatus", *, with_readings: bool = True) -> str:
    planned = f" of {job.planned_readings}" if job.planned_readings else ""
    parts = [
        f"job {job.job} ({job.kind}): {job.state}",
        job.stage if job.state == "running" else "",
        job.note,
        f"{job.readings}{planned} readings" if job.readings and with_readings else "",
        "" if job.expected_error is None else f"error {job.expected_error:.1%}",
        f"waits for `calibd placed`: {job.awaiting.request}" if job.awaiting else "",
    ]
    return ", ".join(filter(None, parts))
