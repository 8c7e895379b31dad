"""Owning a bench: its locks, and the state in which it is left. Jobs, the daemon and `check` all use this."""

import hashlib
import os
import re
import socket
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Self

from calibd.bench.bench import Bench
from calibd.errors import CalibdError, InputError
from calibd.locks import owning
from calibd.status.states import BenchState

_URL = re.compile(r"\w+://(?P<host>\[.+\]|[^:/]+):(?P<port>\d+)([/?].*)?")
_VISA_NETWORK = re.compile(r"tcpip\d*::(?P<host>\[.+?\]|[^:]+)(::(?P<port>.+?))??(::instr|::socket)?")
_VISA_SERIAL = re.compile(r"asrl(.+?)(::instr)?", re.IGNORECASE)
_COM_PORT = re.compile(r"(?:\\\\\.\\)?com(\d+)", re.IGNORECASE)


class BenchOwner:
    """Holds a bench against every other calibd on this computer, for the length of a `with` block."""

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.state: BenchState = "making_safe"
        self.unconfirmed: dict[str, str] = {}
        """The instruments that the last try at the safe state could not confirm, and why."""
        self.on_change: Callable[[BenchState, dict[str, str]], None] = lambda state, unconfirmed: None
        self._locks = ExitStack()

    def __enter__(self) -> Self:
        if not self.bench.truth:  # a simulated bench exists only inside its own process
            self._locks.enter_context(owning_instruments(self.bench.addresses))
        return self

    def __exit__(self, *_: object) -> None:
        self._locks.close()

    @contextmanager
    def using(self, should_stop: Callable[[], bool]) -> Iterator[Bench]:
        """Lend the bench out. It stays as the block leaves it, but is made safe if anything is raised.

        An InputError gets through only if no instrument had been opened, and the bench is then untouched.
        """
        bench, before = self.bench, (self.state, self.unconfirmed)
        self._note("in_use", {})
        bench.should_stop = should_stop
        try:
            yield bench
        except BaseException as error:
            if isinstance(error, InputError) and not bench.is_open:
                self._note(*before)
                raise
            self.make_safe()
            if isinstance(error, InputError):
                raise CalibdError(str(error)) from error
            raise
        finally:
            bench.should_stop = lambda: False
            bench.close()
        if self.state == "in_use":
            self._note("beam_applied", {})

    def make_safe(self) -> dict[str, str]:
        """Switch RF off and set full attenuation. Returns what is not confirmed, and why."""
        with closing(self.bench):
            return self._note("safe", self.bench.make_safe())

    def retry_safe(self) -> dict[str, str]:
        """Try once more with the instruments that have failed at the safe state."""
        with closing(self.bench):
            return self._note("safe", self.bench.retry_safe())

    def _note(self, state: BenchState, unconfirmed: dict[str, str]) -> dict[str, str]:
        self.state, self.unconfirmed = "unconfirmed" if unconfirmed else state, unconfirmed
        self.on_change(self.state, unconfirmed)
        return unconfirmed


@contextmanager
def owning_instruments(addresses: Iterable[str]) -> Iterator[None]:
    """Own these instruments against every calibd on this computer, whatever store it writes to."""
    folder = Path(os.environ.get("PROGRAMDATA") or tempfile.gettempdir()) / "calibd-locks"
    with suppress(FileExistsError):
        folder.mkdir()
        folder.chmod(0o777)
    spellings = {name: address for address in addresses for name in canonical_names(address)}
    with ExitStack() as locks:
        for name, address in sorted(spellings.items()):
            digest = hashlib.sha256(name.encode()).hexdigest()[:32]
            locks.enter_context(owning(folder / f"{digest}.lock", f"the bench ({address})"))
        yield


def canonical_names(address: str) -> set[str]:
    """Addresses of one link have a name in common. A host has a name for each of its IP addresses."""
    lower = address.lower()
    if network := _URL.fullmatch(lower) or _VISA_NETWORK.fullmatch(lower):
        port = _plain_number(network["port"] or "inst0")
        return {f"{host}:{port}" for host in _hosts(network["host"].strip("[]"))}
    if serial := _VISA_SERIAL.fullmatch(address):
        return {_serial_port(f"com{serial[1]}" if serial[1].isdigit() else serial[1])}
    if "::" in lower:
        interface, *fields = lower.removesuffix("::instr").split("::")
        return {"::".join([re.sub(r"(?<=\D)0$", "", interface), *map(_plain_number, fields)])}
    return {_serial_port(address)}


def _hosts(host: str) -> set[str]:
    """The name counts too, in case it resolves for one process and not for the next."""
    with suppress(OSError, UnicodeError):
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
        return {host, *(str(each[4][0]) for each in found)}
    return {host}


def _serial_port(name: str) -> str:
    if com := _COM_PORT.fullmatch(name):
        return f"com{int(com[1])}"
    return (os.path.realpath(name) if os.path.lexists(name) else name).lower()


def _plain_number(field: str) -> str:
    """VISA takes a USB vendor as 0x0957 or as 2391."""
    with suppress(ValueError):
        return str(int(field, 16 if field.startswith("0x") else 10))
    return field
