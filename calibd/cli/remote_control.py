"""The commands that steer a daemon: its jobs, the emergency stop, RF and the lease."""

import getpass
import time
from collections.abc import Callable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from calibd.cli import console
from calibd.cli.connection import (
    AddressOption,
    JobArgument,
    KeyOption,
    LeaseOption,
    connect,
    describe,
    job_under_way,
)
from calibd.errors import CalibdError, InputError
from calibd.service.address import DEFAULT_ADDRESS
from calibd.status.states import unsafe_lines

if TYPE_CHECKING:
    from calibd.service.client import Client

_Status = TypeVar("_Status")
_LONGEST_WAIT_S = 60.0


class _Switch(StrEnum):
    ON = "on"
    OFF = "off"


def pause(
    job: JobArgument = None,
    address: AddressOption = DEFAULT_ADDRESS,
    key: KeyOption = None,
    lease: LeaseOption = None,
) -> None:
    """Pause a daemon's job. Tracking holds its beam; any other job waits in the safe state."""
    with connect(address, key, lease) as client:
        _show_once_it_lands(client, client.pause(job or job_under_way(client)).job, "running")


def resume(
    job: Annotated[
        int | None,
        typer.Argument(metavar="JOB", help="By default, the one that is paused, or was last interrupted."),
    ] = None,
    address: AddressOption = DEFAULT_ADDRESS,
    key: KeyOption = None,
    lease: LeaseOption = None,
) -> None:
    """Go on with a daemon's job after a pause, a crash or a failed instrument."""
    with connect(address, key, lease) as client:
        if job is None:
            status = client.status()
            job = status.job.job if status.job else next(iter(status.interrupted), None)
        if job is None:
            raise InputError("no job is paused or interrupted; name one")
        console.show(describe(client.resume(job)))
        if held := client.status().held:
            console.warn(f"the queue is held: {held}")


def placed(
    job: JobArgument = None,
    address: AddressOption = DEFAULT_ADDRESS,
    key: KeyOption = None,
    lease: LeaseOption = None,
) -> None:
    """Tell a daemon's survey that the probe is where it asked for, so that it goes on."""
    with connect(address, key, lease) as client:
        status = client.job(job or job_under_way(client))
        if status.awaiting is None:
            raise InputError(f"job {status.job} is not waiting for the probe to be moved")
        client.placed(status.job, status.awaiting.position)
        console.show(f"Job {status.job} goes on at position {status.awaiting.position}.")


def stop(
    job: JobArgument = None,
    address: AddressOption = DEFAULT_ADDRESS,
    key: KeyOption = None,
    lease: LeaseOption = None,
) -> None:
    """End a daemon's tracking job, and leave its beam applied."""
    with connect(address, key, lease) as client:
        _show_once_it_lands(client, client.stop(job or job_under_way(client)).job, "running", "paused")


def abort(
    job: JobArgument = None,
    address: AddressOption = DEFAULT_ADDRESS,
    key: KeyOption = None,
    lease: LeaseOption = None,
) -> None:
    """End a daemon's job in the safe state, or take it out of the queue."""
    with connect(address, key, lease) as client:
        _show_once_it_lands(client, client.abort(job or job_under_way(client)).job, "running", "paused")


def safe(
    config: Annotated[
        Path | None, typer.Argument(metavar="CONFIG", help="Act on this bench directly, with no daemon.")
    ] = None,
    address: AddressOption = DEFAULT_ADDRESS,
    key: KeyOption = None,
) -> None:
    """Emergency stop: RF off, no motion, full attenuation. A daemon aborts its job and holds its queue."""
    if config:
        from calibd.config.loading import load_for_safety
        from calibd.jobs.foreground import make_safe_in_foreground
        from calibd.locks import BusyError

        bench, warnings = load_for_safety(config)
        try:
            with console.keeping_output_clear():
                owner = make_safe_in_foreground(bench)
        except BusyError as error:
            raise BusyError(
                f"{error}. If that is a daemon, use `calibd safe --connect ADDRESS` with no configuration; "
                "if it is a run, Ctrl-C there makes the bench safe"
            ) from None
        for warning in warnings:
            console.warn(warning)
        unconfirmed, confirmed = owner.unconfirmed, owner.confirmed
    else:
        with connect(address, key) as client:
            client.safe()
            status = _wait(client.status, lambda status: status.bench != "making_safe")
        unconfirmed, confirmed = status.unconfirmed, status.confirmed or f"The bench is: {status.bench}."
        console.say("The queue is held until `calibd proceed`.")
    if unconfirmed:
        raise CalibdError("\n".join(unsafe_lines(unconfirmed)))
    console.show(confirmed)


def rf(
    state: Annotated[_Switch, typer.Argument(metavar="on|off")],
    address: AddressOption = DEFAULT_ADDRESS,
    key: KeyOption = None,
    lease: LeaseOption = None,
) -> None:
    """Switch a daemon's RF on or off between jobs. It comes on into the applied beam, or full attenuation."""
    with connect(address, key, lease) as client:
        status = client.set_rf(state is _Switch.ON)
    if status.unconfirmed:
        raise CalibdError("\n".join(unsafe_lines(status.unconfirmed)))
    if status.rf == "unknown":
        console.show(f"The source was told to switch RF {state}, but does not say whether it has.")
    else:
        console.show(f"RF is {status.rf}.")
    if status.bench == "attenuated":
        console.say("The attenuation is full until a job applies a beam.")


def proceed(
    address: AddressOption = DEFAULT_ADDRESS, key: KeyOption = None, lease: LeaseOption = None
) -> None:
    """Let a daemon's held queue go on."""
    with connect(address, key, lease) as client:
        console.show(f"The queue goes on, with {len(client.proceed().queue)} waiting.")


def lease(
    minutes: Annotated[float, typer.Option(min=0, max=1440, help="0 gives the lease up.")] = 30,
    note: Annotated[str, typer.Option(help="Shown to those who are refused.")] = "",
    owner: Annotated[str | None, typer.Option(help="By default, your login name.")] = None,
    address: AddressOption = DEFAULT_ADDRESS,
    key: KeyOption = None,
    lease: LeaseOption = None,
) -> None:
    """Hold a daemon's bench for a while, and print the token that your other commands then need."""
    with connect(address, key, lease) as client:
        if minutes:
            console.show(client.lease(owner or getpass.getuser(), 60 * minutes, note).lease)
        else:
            client.release()


def _show_once_it_lands(client: "Client", job: int, *meanwhile: str) -> None:
    status = _wait(lambda: client.job(job), lambda status: status.state not in meanwhile)
    console.show(describe(status))
    if status.unconfirmed:
        raise CalibdError("\n".join(unsafe_lines(status.unconfirmed)))


def _wait(ask: Callable[[], _Status], has_landed: Callable[[_Status], bool]) -> _Status:
    deadline = time.monotonic() + _LONGEST_WAIT_S
    while not has_landed(status := ask()):
        if time.monotonic() > deadline:
            raise CalibdError("the daemon has accepted this but not yet done it; see `calibd status`")
        time.sleep(0.05)
    return status
