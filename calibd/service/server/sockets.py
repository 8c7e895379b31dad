"""The daemon's two listening sockets: who may connect to them, and the events that one of them sends."""

import logging
import secrets
import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import zmq
from zmq.utils import z85

from calibd.errors import CalibdError, InputError
from calibd.service.address import LAST_PORT, Address
from calibd.service.keys import ClientKey, DaemonKeys
from calibd.service.protocol import (
    EVENTS_KEPT_FOR_A_SUBSCRIBER,
    LARGEST_FRAME_BYTES,
    REPLIES_KEPT_FOR_A_CLIENT,
    Event,
    JobStatus,
    Status,
)

_log = logging.getLogger(__name__)
_REQUESTS_READ_AHEAD = 16
_LARGEST_SUBSCRIPTION_BYTES = 1024


class Authenticator:
    """Says who may connect and who may control, when libzmq asks about a new peer (ZAP, RFC 27)."""

    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", keys_file: Path) -> None:
        self._keys_file = keys_file
        self.keys = DaemonKeys.load(keys_file)
        self._roles: dict[str, str] = {}
        self._watchers: dict[str, str] = {}
        self._complaint = ""
        self._has_revoked = False
        self.reload()
        self.socket = context.socket(zmq.REP)
        self.socket.bind("inproc://zeromq.zap.01")

    def reload(self) -> None:
        """Take up keys that were added or revoked. A file that cannot be read changes nothing."""
        try:
            clients = DaemonKeys.load(self._keys_file).clients
        except InputError as error:
            if str(error) != self._complaint:
                _log.warning("keeping the last list of clients: %s", error)
            self._complaint = str(error)
        else:
            roles: dict[str, str] = {client.public: client.role for client in clients.values()}
            roles |= self._watchers
            self._has_revoked |= not self._roles.keys() <= roles.keys()
            self._roles = roles

    def admit_watcher(self) -> ClientKey:
        """Make a read-only key that is in no file, and lasts as long as this daemon."""
        key = self.keys.new_client_key()
        self._watchers[key.public] = self._roles[key.public] = "read-only"
        return key

    def take_revocation(self) -> bool:
        """Say whether a key has left the list since this was last asked."""
        has_revoked, self._has_revoked = self._has_revoked, False
        return has_revoked

    def answer(self) -> None:
        """Admit or turn away the peer that is waiting."""
        version, request_id, _, _, _, mechanism, *credentials = self.socket.recv_multipart()
        key = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
        self.reload()
        verdict = [b"200", b"OK", key] if key.decode() in self._roles else [b"400", b"unknown key", b""]
        self.socket.send_multipart([version, request_id, *verdict, b""])

    def role(self, frame: zmq.Frame) -> str | None:
        """Return the role of the client that sent this frame, or None if its key has since been revoked."""
        return self._roles.get(str(frame.get("User-Id")))


def check_exposure(address: Address, keys_file: Path | None) -> None:
    if keys_file is None and not address.is_loopback:
        raise InputError(
            f"{address} is not a loopback address, so anyone who reaches it could drive the bench. "
            "Make keys with `calibd keygen NAME`, and give them with --keys."
        )


class Sockets:
    """The sockets for requests and events. With a key file, both need CURVE and a key on its list."""

    def __init__(self, address: Address, keys_file: Path | None) -> None:
        check_exposure(address, keys_file)
        self.context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
        self.context.setsockopt(zmq.LINGER, 0)
        self.context.setsockopt(zmq.IPV6, address.is_ipv6)
        try:
            self.authenticator = Authenticator(self.context, keys_file) if keys_file else None
            self.requests = self._socket(zmq.ROUTER, LARGEST_FRAME_BYTES, REPLIES_KEPT_FOR_A_CLIENT)
            self.events = self._socket(zmq.PUB, _LARGEST_SUBSCRIPTION_BYTES, EVENTS_KEPT_FOR_A_SUBSCRIBER)
            self._bind(address)
        except BaseException:
            self.close()
            raise

    @property
    def address(self) -> str:
        return self.requests.getsockopt_string(zmq.LAST_ENDPOINT)

    def close(self) -> None:
        self.context.destroy()

    def _socket(self, kind: int, largest_frame_bytes: int, messages_kept: int) -> "zmq.Socket[bytes]":
        socket = self.context.socket(kind)
        socket.maxmsgsize = largest_frame_bytes
        socket.sndhwm, socket.rcvhwm = messages_kept, _REQUESTS_READ_AHEAD
        if self.authenticator:
            self.authenticator.keys.protect(socket)
        return socket

    def _bind(self, address: Address) -> None:
        try:
            self.requests.bind(str(address))
            if 0 < address.port < LAST_PORT:
                with suppress(zmq.ZMQError):  # `status` tells clients which port it became
                    self.events.bind(str(replace(address, port=address.port + 1)))
                    return
            self.events.bind(str(replace(address, port=0)))
        except zmq.ZMQError as error:
            raise CalibdError(f"cannot listen on {address}: {zmq.strerror(error.errno or 0)}") from error


class Publisher:
    """Sends numbered events from any thread. It never waits: a subscriber that falls behind loses events."""

    def __init__(self, socket: "zmq.Socket[bytes]") -> None:
        self._socket = socket
        self._lock = threading.Lock()
        self.address = bytes(socket.getsockopt(zmq.LAST_ENDPOINT)).decode()
        self.session = secrets.token_hex(8)
        self.sequence = 0
        self._is_listening = True

    def drop_subscribers(self) -> None:
        """Close the port until `listen`. ZeroMQ cannot drop one peer, but those still allowed come back."""
        with self._lock:
            if self._is_listening:
                self._socket.unbind(self.address)
                self._is_listening = False

    def listen(self) -> None:
        """Open the port again if it is closed. That fails until ZeroMQ has let go of it."""
        if not self._is_listening:
            with self._lock, suppress(zmq.ZMQError):
                self._socket.bind(self.address)
                self._is_listening = True

    def publish(self, *, job: JobStatus | None = None, status: Status | None = None) -> None:
        with self._lock:
            self.sequence += 1
            event = Event(session=self.session, sequence=self.sequence, job=job, status=status)
            self._socket.send(event.model_dump_json().encode(), zmq.NOBLOCK)
