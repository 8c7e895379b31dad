"""Numbered events on a PUB socket."""

import secrets
import threading

import zmq

from calibd.service.protocol import Event, JobStatus, Status


class Publisher:
    """Any thread may publish. It never waits: a subscriber that falls behind loses events."""

    def __init__(self, socket: "zmq.Socket[bytes]") -> None:
        self._socket = socket
        self._lock = threading.Lock()
        self.address = bytes(socket.getsockopt(zmq.LAST_ENDPOINT)).decode()
        self.session = secrets.token_hex(8)
        self.sequence = 0

    def publish(self, *, job: JobStatus | None = None, status: Status | None = None) -> None:
        with self._lock:
            self.sequence += 1
            event = Event(session=self.session, sequence=self.sequence, job=job, status=status)
            self._socket.send(event.model_dump_json().encode(), zmq.NOBLOCK)
