"""Bytes in and out. A port raises OSError, whatever library is underneath."""

import socket
from typing import Protocol

_CHUNK_BYTES = 4096


class Port(Protocol):
    @property
    def is_stream(self) -> bool:
        """False for a bus such as GPIB, on which reading with no query pending is itself an error."""

    def send(self, data: bytes) -> None: ...

    def receive(self, timeout_s: float) -> bytes:
        """What has arrived, as soon as anything has; nothing after the time-out."""

    def close(self) -> None: ...


class SocketPort:
    """A plain TCP connection, made without pyvisa-py or pyserial.

    Both leave Nagle's algorithm on, which stalls a write followed by a query for 40 ms. pyvisa-py takes a
    closed connection for a slow one, and pyserial can only read a reply byte by byte.
    """

    is_stream = True

    def __init__(self, host: str, port: int, timeout_s: float) -> None:
        try:
            self._socket = socket.create_connection((host, port), timeout_s)
        except UnicodeError as error:
            raise OSError(f"{host} is not a possible host name") from error
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._timeout_s = self._socket_timeout_s = timeout_s

    def close(self) -> None:
        self._socket.close()

    def send(self, data: bytes) -> None:
        self._wait_at_most(self._timeout_s)
        self._socket.sendall(data)

    def receive(self, timeout_s: float) -> bytes:
        self._wait_at_most(timeout_s)
        try:
            data = self._socket.recv(_CHUNK_BYTES)
        except TimeoutError:
            return b""
        if not data:
            raise ConnectionError("the instrument closed the connection")
        return data

    def _wait_at_most(self, timeout_s: float) -> None:
        if timeout_s != self._socket_timeout_s:  # setting it is a system call
            self._socket.settimeout(timeout_s)
            self._socket_timeout_s = timeout_s
