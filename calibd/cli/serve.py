"""`calibd serve` and `calibd keygen`."""

import gc
import logging
import os
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from calibd.cli import console
from calibd.cli.options import OutOption, TraceOption
from calibd.service.address import DEFAULT_ADDRESS, Address
from calibd.status.states import DEFAULT_OUT


def serve(
    config: Annotated[
        Path | None,
        typer.Argument(metavar="CONFIG", help="By default, the simulated bench of `calibd demo`."),
    ] = None,
    bind: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Any but a loopback address needs --keys.")
    ] = DEFAULT_ADDRESS,
    keys: Annotated[
        Path | None, typer.Option(metavar="FILE", help="From `calibd keygen`: admit only the clients in it.")
    ] = None,
    web: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Serve a live page, such as on 127.0.0.1:8770.")
    ] = None,
    out: OutOption = DEFAULT_OUT,
    trace: TraceOption = False,
) -> None:
    """Own a bench, and run jobs on it for remote clients. Starts and ends in the safe state."""
    from calibd.config.examples import demo_setup
    from calibd.config.loading import load_setup
    from calibd.service.server.daemon import Daemon
    from calibd.signals import on_signals
    from calibd.web.listener import web_address
    from calibd.web.process import PageProcess

    address = Address.parse(bind)
    page_address = None if web is None else web_address(web)
    setup = load_setup(config) if config else demo_setup()
    setup.instruments.check_drivable()
    for warning in setup.warnings:
        console.warn(warning)
    log = logging.getLogger("calibd.service")
    log.setLevel(logging.INFO)
    with (
        Daemon(setup, out, address, keys, console.say if trace else None) as daemon,
        on_signals(daemon.end),
        ExitStack() as held,
    ):
        page = page_address and held.enter_context(
            PageProcess(page_address, daemon.address, daemon.admit_watcher())
        )
        bench = config or "the simulated demo bench"
        log.info(
            "Serving %s on %s (events on %s). Ctrl-C ends it.", bench, daemon.address, daemon.events_address
        )
        if page:
            log.info("The live page is at %s", page.url)
        gc.freeze()  # or each full collection walks all the libraries, and replies wait for it
        daemon.serve()


def keygen(
    name: Annotated[str, typer.Argument(help="Whose key it is. Their file becomes NAME.key.")],
    read_only: Annotated[bool, typer.Option("--read-only", help="The key can look but not control.")] = False,
    revoke: Annotated[bool, typer.Option("--revoke", help="Take this client off the list instead.")] = False,
    keys: Annotated[
        Path, typer.Option(metavar="FILE", help="The daemon's own key and its list of clients.")
    ] = Path("calibd.keys"),
) -> None:
    """Make a client's key and allow it. A running daemon takes up the change within a second."""
    from calibd.service.keys import add_client, remove_client

    if revoke:
        remove_client(keys, name)
        console.show(f"{name} is no longer allowed.")
        return
    client_file = add_client(keys, name, read_only=read_only)
    console.show(f"Give {client_file} to {name}, and keep it secret: calibd status --key {client_file.name}")
    console.show(f"Start the daemon with: calibd serve CONFIG --keys {keys}")
    if os.name == "nt":
        console.warn(
            "on Windows, whoever may read this folder can read the keys; keep them in your own profile"
        )
