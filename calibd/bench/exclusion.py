"""Keeping other processes off a bench's instruments, however their addresses are spelled."""

import hashlib
import os
import re
import socket
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from calibd.locks import owning

_URL = re.compile(r"\w+://(?P<host>\[.+\]|[^:/]+):(?P<port>\d+)([/?].*)?")
_VISA_NETWORK = re.compile(r"tcpip\d*::(?P<host>\[.+?\]|[^:]+)(::(?P<port>.+?))??(::instr|::socket)?")
_VISA_SERIAL = re.compile(r"asrl(.+?)(::instr)?", re.IGNORECASE)
_COM_PORT = re.compile(r"(?:\\\\\.\\)?com(\d+)", re.IGNORECASE)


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
