"""Starts the page's server beside a daemon, and starts it again if it dies.

In the daemon's own process, each request of a browser would compete with the bench for Python's lock.
"""

import json
import logging
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from typing import Self

from calibd.service.address import Address
from calibd.service.keys import ClientKey
from calibd.web.listener import listen

_log = logging.getLogger("calibd.service.web")
_COMMAND = [sys.executable, "-P", "-m", "calibd.web.server"]
_RESTART_AFTER_S = 3.0
_LOOK_EVERY_S = 0.1
_LOOPBACK_FOR = {"0.0.0.0": "127.0.0.1", "[::]": "[::1]"}


class PageProcess:
    """Holds the page's port from its construction, and serves the page for the length of a `with` block."""

    def __init__(self, address: Address, daemon_address: str, key: ClientKey | None = None) -> None:
        self._listener = listen(address)
        self.url = f"http://{address.host}:{self._listener.getsockname()[1]}/"
        daemon = Address.parse(daemon_address)
        self._orders = {
            "daemon": str(replace(daemon, host=_LOOPBACK_FOR.get(daemon.host, daemon.host))),
            "key": key and key.model_dump(),
        }
        self._ending = threading.Event()
        self._keeper = threading.Thread(target=self._keep_running, name="calibd-web", daemon=True)
        self.pid: int | None = None
        """That of the newest server process."""

    def __enter__(self) -> Self:
        self._keeper.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._ending.set()
        self._keeper.join()
        self._listener.close()

    def _keep_running(self) -> None:
        while not self._ending.is_set():
            try:
                self._run_once()
            except OSError as error:
                _log.warning("the live page's server could not be started: %s", error)
            self._ending.wait(_RESTART_AFTER_S)

    def _run_once(self) -> None:
        inherited = [] if sys.platform == "win32" else [self._listener.fileno()]
        # In a session of its own it does not get the terminal's Ctrl-C, which is the daemon's to handle.
        with subprocess.Popen(
            _COMMAND, stdin=subprocess.PIPE, bufsize=0, pass_fds=inherited, start_new_session=True
        ) as child:
            self.pid = child.pid
            self._send_orders(child)
            while child.poll() is None and not self._ending.wait(_LOOK_EVERY_S):
                pass
            if not self._ending.is_set():
                _log.warning("the live page's server ended (status %s); it is started again", child.poll())
            child.kill()

    def _send_orders(self, child: "subprocess.Popen[bytes]") -> None:
        """Send them by the pipe, since a command line would show the key to every user of the computer."""
        if sys.platform == "win32":
            listener = self._listener.share(child.pid).hex()
        else:
            listener = self._listener.fileno()
        assert child.stdin
        with suppress(BrokenPipeError):
            child.stdin.write(json.dumps(self._orders | {"listener": listener}).encode() + b"\n")
