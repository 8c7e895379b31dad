"""Who may connect, and who may control. Answers libzmq's questions about new peers (ZAP, RFC 27)."""

import logging
from pathlib import Path

import zmq
from zmq.utils import z85

from calibd.errors import InputError
from calibd.service.keys import DaemonKeys

_log = logging.getLogger(__name__)


class Authenticator:
    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", keys_file: Path) -> None:
        self._keys_file = keys_file
        self.keys = DaemonKeys.load(keys_file)
        self._roles: dict[str, str] = {}
        self._complaint = ""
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
            self._roles = {client.public: client.role for client in clients.values()}

    def answer(self) -> None:
        """Admit or turn away the peer that is waiting."""
        version, request_id, _, _, _, mechanism, *credentials = self.socket.recv_multipart()
        key = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
        self.reload()
        verdict = [b"200", b"OK", key] if key.decode() in self._roles else [b"400", b"unknown key", b""]
        self.socket.send_multipart([version, request_id, *verdict, b""])

    def role(self, frame: zmq.Frame) -> str | None:
        """Of the client that sent this frame; None if its key has been revoked since it connected."""
        return self._roles.get(str(frame.get("User-Id")))
