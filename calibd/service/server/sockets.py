"""The daemon's two listening sockets."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import zmq

from calibd.errors import CalibdError, InputError
from calibd.service.address import LAST_PORT, Address
from calibd.service.protocol import (
    EVENTS_KEPT_FOR_A_SUBSCRIBER,
    LARGEST_FRAME_BYTES,
    REPLIES_KEPT_FOR_A_CLIENT,
)
from calibd.service.server.authenticator import Authenticator

_REQUESTS_READ_AHEAD = 16
_LARGEST_SUBSCRIPTION_BYTES = 1024


def check_exposure(address: Address, keys_file: Path | None) -> None:
    if keys_file is None and not address.is_loopback:
        raise InputError(
            f"{address} is not a loopback address, so anyone who reaches it could drive the bench. "
            "Make keys with `calibd keygen NAME`, and give them with --keys."
        )


class Sockets:
    """With a key file, both sockets need CURVE and a key on its list."""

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
