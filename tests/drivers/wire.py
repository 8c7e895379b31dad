"""Servers on loopback, for tests that need an instrument at an address."""

import socket
import socketserver
import threading
from contextlib import contextmanager, suppress

HANG_UP = object()


@contextmanager
def serving(converse):
    """Gives the port. `converse(reader, writer)` serves one connection."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            with suppress(ConnectionError):
                converse(self.rfile, self.wfile)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads = True
        thread = threading.Thread(target=server.serve_forever, args=(0.005,))
        thread.start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
            thread.join()


def line_server(answer):
    """Gives the port. `answer(line)` returns the bytes to send, or HANG_UP."""

    def converse(reader, writer):
        for line in reader:
            if (reply := answer(line.decode().strip())) is HANG_UP:
                return
            writer.write(reply)

    return serving(converse)


@contextmanager
def refusing_port():
    """A port that is ours, but on which nothing listens."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]
