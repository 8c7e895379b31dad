"""A typed client of the daemon. It imports no NumPy, so that commands start quickly."""

import json
import secrets
import time
from collections.abc import Generator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

import zmq
from pydantic import BaseModel

from calibd.errors import CalibdError, InputError
from calibd.service.address import DEFAULT_ADDRESS, Address
from calibd.service.keys import ClientKey
from calibd.service.protocol import (
    METHODS,
    Code,
    Document,
    Event,
    Jobs,
    JobStatus,
    LeaseTaken,
    RefusedError,
    Snapshot,
    Status,
)
from calibd.service.views import JobView
from calibd.status.summary import Summary

_Reply = TypeVar("_Reply", bound=BaseModel)
_SENDINGS = 3
_SLOW_CALL_FACTOR = 12
_SILENCE_MS = 2500
_POLL_EVERY_S = 0.05


class NoReplyError(CalibdError):
    """The deadline passed. What was asked may or may not have been done."""


class Client:
    """A connection to a daemon, for one thread at a time.

    The daemon has `timeout_s` to answer, and 12 times that to send a result.
    A request is sent again if its reply is late, so a call rides out a restart of the daemon. That is safe,
    because each request does the same whether it arrives once or twice.
    """

    def __init__(
        self,
        address: str = DEFAULT_ADDRESS,
        *,
        key: str | Path | ClientKey | None = None,
        timeout_s: float = 5.0,
        lease: str | None = None,
    ) -> None:
        self._address = Address.parse(address)
        if not self._address.port or self._address.host == "*":
            raise InputError(f"{address}: name the daemon's host and port")
        self._key = key if isinstance(key, ClientKey) else ClientKey.load(key) if key else None
        self._timeout_s = timeout_s
        self._lease = lease
        self._socket: zmq.Socket[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None

    def status(self) -> Status:
        return self._call("status", Status)

    def snapshot(self) -> Snapshot:
        return self._call("snapshot", Snapshot)

    def job(self, job: int) -> JobStatus:
        return self._call("job", JobStatus, job=job)

    def history(self, limit: int = 50, before: int | None = None) -> list[JobStatus]:
        """List the stored jobs, newest first."""
        return self._call("history", Jobs, limit=limit, before=before).jobs

    def result(self, job: int) -> Summary:
        return self._call("result", Summary, job=job)

    def view(self, job: int) -> JobView:
        """Fetch what a job has learned so far, or in the end: the array, its positions and its drift."""
        return self._call("view", JobView, job=job)

    def report(self, job: int) -> str:
        """Fetch a job's report, as one HTML page."""
        return self._call("report", Document, job=job).text

    def calibration(self, job: int) -> str:
        """Fetch the contents of a job's calibration file."""
        return self._call("calibration", Document, job=job).text

    def submit(
        self,
        kind: str,
        *,
        beam: dict[str, Any] | None = None,
        calibration: dict[str, Any] | None = None,
        tracking: dict[str, Any] | None = None,
        basis: int | Literal["latest", "nominal"] = "latest",
        start_from: int | Literal["latest"] | None = None,
        key: str | None = None,
    ) -> int:
        """Queue a job, and return its id. Give your own `key` if you may call again after a NoReplyError."""
        params: dict[str, Any] = {"beam": beam, "calibration": calibration, "tracking": tracking}
        if start_from is not None:  # an older daemon refuses a parameter that it does not know
            params["start_from"] = start_from
        return self._call(
            "submit", JobStatus, kind=kind, basis=basis, key=key or secrets.token_hex(), **params
        ).job

    def pause(self, job: int) -> JobStatus:
        return self._call("pause", JobStatus, job=job)

    def resume(self, job: int) -> JobStatus:
        return self._call("resume", JobStatus, job=job)

    def placed(self, job: int, position: int) -> JobStatus:
        """Say that the probe is at the position that the job's `awaiting` names."""
        return self._call("placed", JobStatus, job=job, position=position)

    def stop(self, job: int) -> JobStatus:
        """End a tracking job as done."""
        return self._call("stop", JobStatus, job=job)

    def abort(self, job: int) -> JobStatus:
        return self._call("abort", JobStatus, job=job)

    def safe(self) -> Status:
        """Start the emergency stop."""
        return self._call("safe", Status)

    def set_rf(self, on: bool) -> Status:
        """Switch RF between jobs. The status's `rf` is what the source then says."""
        return self._call("rf", Status, on=on)

    def proceed(self) -> Status:
        """Let a held queue go on."""
        return self._call("proceed", Status)

    def lease(self, owner: str, seconds: float = 600, note: str = "") -> LeaseTaken:
        """Take or renew the lease. This client's later calls carry its token."""
        self._lease = self._lease or secrets.token_hex(8)
        return self._call("lease", LeaseTaken, owner=owner, seconds=seconds, note=note)

    def release(self) -> Status:
        return self._call("release", Status)

    def wait(self, job: int, timeout_s: float) -> JobStatus:
        """Wait for a job to end, in whatever way. Raises TimeoutError if it does not."""
        deadline = time.monotonic() + timeout_s
        while not (status := self.job(job)).state.has_ended:
            if time.monotonic() > deadline:
                raise TimeoutError(f"job {job} is still {status.state} after {timeout_s:g} s")
            time.sleep(_POLL_EVERY_S)
        return status

    def events(self) -> Generator[Event, None, None]:
        """Events without end. One whose `status` is a Snapshot comes first, and after each gap."""
        while True:
            port = Address.parse(self.status().events).port
            with closing(self._connect(zmq.SUB, replace(self._address, port=port))) as socket:
                socket.subscribe(b"")
                last = self._snapshot_event()
                yield last
                while socket.poll(_SILENCE_MS):
                    event = Event.model_validate_json(socket.recv())
                    if event.session == last.session and event.sequence <= last.sequence:
                        continue
                    follows = (event.session, event.sequence) == (last.session, last.sequence + 1)
                    last = event if follows else self._snapshot_event()
                    yield last

    def _snapshot_event(self) -> Event:
        snapshot = self.snapshot()
        return Event(session=snapshot.session, sequence=snapshot.sequence, status=snapshot)

    def _call(self, method: str, reply_type: type[_Reply], **params: object) -> _Reply:
        if METHODS[method].controls:
            params["lease"] = self._lease
        given = {name: value for name, value in params.items() if value is not None}
        request = {"jsonrpc": "2.0", "id": secrets.token_hex(8), "method": method, "params": given}
        timeout_s = self._timeout_s
        if METHODS[method].slow:
            self.status()  # only a daemon that is there earns the longer wait
            timeout_s *= _SLOW_CALL_FACTOR
        reply = self._exchange(request, timeout_s)
        if error := reply.get("error"):
            if error["code"] in (
                Code.INVALID_PARAMS,
                Code.NO_SUCH_JOB,
                Code.INVALID_REQUEST,
                Code.PARSE_ERROR,
            ):
                raise InputError(*error["message"].splitlines())
            raise RefusedError(error["code"], error["message"])
        return reply_type.model_validate(reply["result"])

    def _exchange(self, request: dict[str, Any], timeout_s: float) -> dict[str, Any]:
        socket = self._socket = self._socket or self._connect(zmq.DEALER, self._address)
        frame = json.dumps(request).encode()
        try:
            for _ in range(_SENDINGS):
                with suppress(zmq.Again):  # libzmq gives up on a peer whose handshake it does not understand
                    socket.send(frame, zmq.NOBLOCK)
                resend_at = time.monotonic() + timeout_s / _SENDINGS
                while socket.poll(max(0, round(1000 * (resend_at - time.monotonic())))):
                    reply = self._decode(socket.recv())
                    if reply["id"] in (request["id"], None):  # others answer earlier sendings
                        return reply
            keys = "and does it know this key" if self._key else "or does it need a --key"
            raise NoReplyError(
                f"no reply from {self._address} in {timeout_s:g} s; is a daemon there, {keys}?"
            )
        except BaseException:
            self.close()  # or a daemon that starts later would be sent what its caller has given up on
            raise

    def _decode(self, frame: bytes) -> dict[str, Any]:
        try:
            reply: dict[str, Any] = json.loads(frame)
            if reply["jsonrpc"] == "2.0" and "id" in reply and ("result" in reply or "error" in reply):
                return reply
        except (ValueError, TypeError, KeyError):
            pass
        raise CalibdError(f"what answers at {self._address} is not a calibd daemon")

    def _connect(self, kind: int, address: Address) -> "zmq.Socket[bytes]":
        socket: zmq.Socket[bytes] = zmq.Context.instance().socket(kind)
        socket.linger = 0
        socket.ipv6 = address.is_ipv6
        if self._key:
            self._key.present(socket)
        try:
            socket.connect(str(address))
        except zmq.ZMQError as error:
            socket.close()
            raise InputError(f"{address}: {error.strerror}") from error
        return socket
