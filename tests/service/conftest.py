import threading
from contextlib import ExitStack, contextmanager

import pytest

from calibd.service.address import Address
from calibd.service.server.daemon import Daemon
from tests.support.daemons import BareClient


@pytest.fixture
def serving(hardware, tmp_path, monkeypatch):
    """Starts a daemon on a thread, with reports left undrawn."""
    for module in ("handlers", "worker"):
        monkeypatch.setattr(
            f"calibd.service.server.{module}.render_apart", lambda run: f"report of run {run.id}"
        )
    monkeypatch.setattr("calibd.service.server.daemon._POLL_MS", 5)
    monkeypatch.setattr("calibd.service.server.daemon._SECONDS_BETWEEN_STATUS_EVENTS", 0.05)

    @contextmanager
    def serve(address="127.0.0.1:0", keys=None, setup=hardware.setup):
        with Daemon(setup, tmp_path / "runs", Address.parse(address), keys) as daemon:
            thread = threading.Thread(target=daemon.serve)
            thread.start()
            try:
                yield daemon
            finally:
                daemon.end()
                thread.join()

    return serve


@pytest.fixture
def daemon(serving):
    with serving() as running:
        yield running


@pytest.fixture
def call(daemon):
    with BareClient(daemon.address) as client:
        yield client


@pytest.fixture
def hang(hardware, daemon):
    """`hang(n)` makes the probe hang n readings from now. It gives two events: hanging, and released."""
    with ExitStack() as cleanup:

        def hang_at(reading):
            hanging, released = threading.Event(), threading.Event()
            cleanup.callback(released.set)
            hardware.at_reading(reading, lambda: (hanging.set(), released.wait()))
            return hanging, released

        yield hang_at
