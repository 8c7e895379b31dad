"""CURVE keys: the daemon's key pair with its list of allowed clients, and each client's own file."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self

import zmq
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from calibd.errors import InputError
from calibd.formats.atomic import write_atomically
from calibd.wording import field_problems

_Key = Annotated[str, Field(pattern=r"^[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}$")]
_VERSION = 1


class _KeyFile(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    version: int = _VERSION
    public: _Key
    secret: _Key = Field(repr=False)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        try:
            keys = cls.model_validate_json(Path(path).read_bytes())
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}; `calibd keygen` makes keys") from error
        except ValidationError as error:
            raise InputError(f"{path}: not a {cls.__doc__} ({field_problems(error)[0]})") from None
        if keys.version > _VERSION:
            raise InputError(f"{path}: has format version {keys.version}; upgrade calibd")
        return keys

    def save(self, path: Path) -> None:
        write_atomically(path, self.model_dump_json(indent=2) + "\n", private=True)


class AllowedClient(BaseModel):
    model_config = _KeyFile.model_config

    public: _Key
    role: Literal["control", "read-only"]


class DaemonKeys(_KeyFile):
    """daemon's key file"""

    clients: dict[str, AllowedClient]

    def new_client_key(self) -> "ClientKey":
        return ClientKey(**_key_pair(), daemon_public=self.public)

    def protect(self, socket: "zmq.Socket[bytes]") -> None:
        socket.curve_server = True
        socket.curve_secretkey = self.secret.encode()
        socket.zap_domain = b"calibd"


class ClientKey(_KeyFile):
    """client's key file"""

    daemon_public: _Key

    def present(self, socket: "zmq.Socket[bytes]") -> None:
        socket.curve_publickey = self.public.encode()
        socket.curve_secretkey = self.secret.encode()
        socket.curve_serverkey = self.daemon_public.encode()


def add_client(daemon_file: Path, name: str, *, read_only: bool = False) -> Path:
    """Allow a new client, making the daemon's own keys first if need be. Returns the client's file."""
    if not re.fullmatch(r"\w[\w.-]{0,63}", name, re.ASCII):
        raise InputError(f"{name!r}: a client's name has letters, digits, '.', '-' and '_' only")
    daemon = DaemonKeys.load(daemon_file) if daemon_file.exists() else DaemonKeys(**_key_pair(), clients={})
    client_file = daemon_file.with_name(f"{name}.key")
    if name in daemon.clients or client_file.exists() or client_file == daemon_file:
        raise InputError(f"{name} already has a key; choose another name, or --revoke it first")
    client = daemon.new_client_key()
    allowed = AllowedClient(public=client.public, role="read-only" if read_only else "control")
    client.save(client_file)
    daemon.model_copy(update={"clients": daemon.clients | {name: allowed}}).save(daemon_file)
    return client_file


def remove_client(daemon_file: Path, name: str) -> None:
    daemon = DaemonKeys.load(daemon_file)
    if name not in daemon.clients:
        raise InputError(
            f"{daemon_file}: allows no client called {name}; it has: {', '.join(daemon.clients)}"
        )
    others = {each: client for each, client in daemon.clients.items() if each != name}
    daemon.model_copy(update={"clients": others}).save(daemon_file)


def _key_pair() -> dict[str, str]:
    public, secret = zmq.curve_keypair()
    return {"public": public.decode(), "secret": secret.decode()}
