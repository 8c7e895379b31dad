"""Serve an emulator on a loopback socket or a pseudo-terminal."""

import contextlib
import os
import re
import select
import socket
import threading
from collections.abc import Callable

from calibd.errors import CalibdError
from calibd_sim.emulators.faults import FaultyInstrument

_HOST = "127.0.0.1"
_LONGEST_LINE = 2**16
_POLL_S = 0.02
_STALLED_READER_S = 1.0
_LAST_WORDS_S = 2.0
"""How long closing waits for an exchange, which may be a sweep of hours."""


class _Conversation:
    """Cuts one client's bytes into lines, and answers each."""

    def __init__(self, instrument: FaultyInstrument, send: Callable[[bytes], None]) -> None:
        self._instrument = instrument
        self._send = send
        self._realtime = instrument.emulator.realtime
        self._end = re.compile(b"([" + re.escape(instrument.emulator.line_ends + self._realtime) + b"])")
        self._unfinished = b""

    def hear(self, data: bytes) -> bool:
        """Returns whether the link is still up."""
        lines = self._commands(data)
        with self._instrument.emulator.busy:
            for line in lines:
                answer = self._instrument.exchange(line)
                if answer.data:
                    self._send(answer.data)
                if answer.hang_up:
                    self._unfinished = b""
                    return False
        return True

    def _commands(self, data: bytes) -> list[bytes]:
        *pieces, rest = self._end.split(data)
        commands = []
        for text, end in zip(pieces[::2], pieces[1::2], strict=True):
            self._unfinished += text
            if end in self._realtime:
                commands.append(end)
            else:
                commands.append(self._unfinished)
                self._unfinished = b""
        self._unfinished = (self._unfinished + rest)[:_LONGEST_LINE]
        return commands


class TcpPort:
    def __init__(self, instrument: FaultyInstrument, number: int = 0) -> None:
        """With `number` 0, the system picks a free port."""
        self._instrument = instrument
        try:
            self._listener = socket.create_server((_HOST, number))
        except OSError as error:
            raise CalibdError(
                f"cannot listen on {_HOST}:{number}: {os.strerror(error.errno or 0)}"
            ) from error
        self.number: int = self._listener.getsockname()[1]
        serial = instrument.emulator.link == "serial"
        self.address = (
            f"socket://{_HOST}:{self.number}" if serial else f"TCPIP::{_HOST}::{self.number}::SOCKET"
        )
        self._clients: dict[socket.socket, threading.Thread] = {}
        self._closing = False
        self._acceptor = threading.Thread(target=self._accept, name=self.address, daemon=True)
        self._acceptor.start()

    def close(self) -> None:
        self._closing = True
        socket.create_connection((_HOST, self.number)).close()  # the portable way to wake accept()
        self._acceptor.join()
        self._listener.close()
        self._drop_clients()

    def _accept(self) -> None:
        while not self._closing:
            with contextlib.suppress(ConnectionError):
                self._admit(self._listener.accept()[0])

    def _admit(self, client: socket.socket) -> None:
        rule = self._instrument.emulator.second_client
        if rule == "evicts":
            self._drop_clients()
        elif rule == "refused":
            for thread in list(self._clients.values()):
                thread.join(5 * _POLL_S)  # its client may just have left
        if self._closing or self._instrument.booting or (rule == "refused" and self._clients):
            client.close()
            return
        self._clients[client] = thread = threading.Thread(target=self._serve, args=[client], daemon=True)
        thread.start()

    def _serve(self, client: socket.socket) -> None:
        try:
            with client, contextlib.suppress(OSError):
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._converse(client)
        finally:
            del self._clients[client]

    def _converse(self, client: socket.socket) -> None:
        """Answer one client until it leaves. A protocol that is not made of lines overrides this."""
        conversation = _Conversation(self._instrument, client.sendall)
        client.sendall(self._instrument.emulator.greeting())
        while (data := client.recv(_LONGEST_LINE)) and conversation.hear(data):
            pass

    def _drop_clients(self) -> None:
        for client, thread in list(self._clients.items()):
            with contextlib.suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)
            thread.join(_LAST_WORDS_S)


class TerminalPort:
    """A serial line has no connection to lose: a cut drops bytes, and a late reply outlives a reopening."""

    def __init__(self, instrument: FaultyInstrument) -> None:
        import tty  # POSIX only

        self._instrument = instrument
        # Holding the client's end open as well keeps the line up between clients.
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.address = os.ttyname(self._theirs)
        self._closing = False
        self._thread = threading.Thread(target=self._serve, name=self.address, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing = True
        self._thread.join(_LAST_WORDS_S)
        os.close(self._ours)
        os.close(self._theirs)

    def _serve(self) -> None:
        conversation = _Conversation(self._instrument, self._send)
        greeted = False
        while not self._closing:
            if self._instrument.booting:
                greeted = False
            elif not greeted:
                self._send(self._instrument.emulator.greeting())
                greeted = True
            if select.select([self._ours], [], [], _POLL_S)[0]:
                conversation.hear(os.read(self._ours, _LONGEST_LINE))

    def _send(self, data: bytes) -> None:
        """What nobody reads is lost, as on a real line."""
        while data and not self._closing and select.select([], [self._ours], [], _STALLED_READER_S)[1]:
            with contextlib.suppress(BlockingIOError):
                data = data[os.write(self._ours, data) :]


def serve(instrument: FaultyInstrument, number: int = 0, terminals: bool = True) -> TcpPort | TerminalPort:
    """A serial instrument gets a pseudo-terminal, if that is wanted and the system has them."""
    if instrument.emulator.link == "serial" and terminals and hasattr(os, "openpty"):
        return TerminalPort(instrument)
    return TcpPort(instrument, number)
