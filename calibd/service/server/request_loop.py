"""The poller that takes requests off the ROUTER socket and sends their replies."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import zmq

from calibd.service.protocol import METHODS, MOST_SLOW_REQUESTS, MOST_WAITING_WRITES, Code, RefusedError
from calibd.service.server import rpc
from calibd.service.server.sockets import Sockets

_LONGEST_BURST = 32
_READABLE = {int(zmq.POLLIN), int(zmq.POLLIN | zmq.POLLOUT)}
_SLOW_REPLIES = "inproc://slow-replies"


@dataclass
class _Lane:
    """Threads for methods that may have to wait. The loop never does, so a stop always gets through."""

    methods: set[str]
    pool: ThreadPoolExecutor
    most_waiting: int
    waiting: set["Future[None]"] = field(default_factory=set)

    def take(self, work: Callable[[], None]) -> bool:
        """Queue the work, unless too much is waiting."""
        self.waiting = {each for each in self.waiting if not each.done()}
        if len(self.waiting) >= self.most_waiting:
            return False
        self.waiting.add(self.pool.submit(work))
        return True


class RequestLoop:
    def __init__(
        self,
        sockets: Sockets,
        handlers: rpc.Handlers,
        is_stop: Callable[[Any], bool],
        lock: threading.Condition,
    ) -> None:
        """`lock` is held while requests are answered. The job waits for it whenever it reports progress."""
        self._lock = lock
        self._requests = sockets.requests
        self._authenticator = sockets.authenticator
        self._handlers, self._is_stop = handlers, is_stop
        writing = {name for name, method in METHODS.items() if method.writes}
        slow = {name for name, method in METHODS.items() if method.slow}
        self._lanes = [
            _Lane(writing, ThreadPoolExecutor(1, "calibd-writes"), MOST_WAITING_WRITES),
            _Lane({"rf"}, ThreadPoolExecutor(1, "calibd-rf"), MOST_SLOW_REQUESTS),
            _Lane(slow, ThreadPoolExecutor(2, "calibd-slow-requests"), MOST_SLOW_REQUESTS),
        ]
        self._deferred = writing | slow
        self._slow_replies = sockets.context.socket(zmq.PULL)
        self._slow_replies.bind(_SLOW_REPLIES)
        self._from_pool = sockets.context.socket(zmq.PUSH)
        self._from_pool.connect(_SLOW_REPLIES)
        self._from_pool_lock = threading.Lock()
        self._readers: dict[Any, Callable[[], None]] = {
            self._requests: self._take_requests,
            self._slow_replies: self._pass_on_slow_reply,
        }
        if self._authenticator:
            self._readers[self._authenticator.socket] = self._authenticator.answer
        self._polled = [(socket, zmq.POLLIN) for socket in self._readers]

    def serve(self, timeout_ms: int) -> None:
        """Deal with what is waiting, or with what comes within the time."""
        for socket, _ in zmq.zmq_poll(self._polled, timeout_ms):
            self._readers[socket]()

    def close(self) -> None:
        for lane in self._lanes:
            lane.pool.shutdown(cancel_futures=True)

    def _take_requests(self) -> None:
        """Answer a burst of requests while holding the scheduler's lock.

        A busy job then waits at its next report of progress, and does not compete for the interpreter.
        """
        with self._lock:
            for _ in range(_LONGEST_BURST):
                self._take_request()
                if self._requests.get(zmq.EVENTS) not in _READABLE:
                    return

    def _take_request(self) -> None:
        frames = [self._requests.recv(copy=False)]
        while frames[-1].more:
            frames.append(self._requests.recv(copy=False))
        role = self._authenticator.role(frames[-1]) if self._authenticator else "control"
        if role is None:
            return
        parts = [frame.bytes for frame in frames]
        # REQ puts an empty frame between the route and the request; a DEALER need not.
        body_at = parts.index(b"", 1) + 1 if b"" in parts[1:-1] else 1
        route, body = parts[:body_at], parts[body_at:]
        try:
            if len(body) != 1:
                raise RefusedError(Code.INVALID_REQUEST, "a request is one frame")
            message = rpc.parse(body[0])
        except RefusedError as error:
            self._reply(route, rpc.error_reply(error))
            return
        may_control = role == "control"
        if lane := self._lane_for(message):
            if stops := list(filter(self._is_stop, message.requests)):  # they do not wait for their batch
                rpc.Message(stops, is_batch=True).answer(self._handlers, may_control)
            if not lane.take(partial(self._answer_in_pool, route, message, may_control)):
                self._reply(
                    route, message.refuse(RefusedError(Code.TOO_BUSY, "too many slow requests are waiting"))
                )
        else:
            self._reply(route, message.answer(self._handlers, may_control))

    def _lane_for(self, message: rpc.Message) -> _Lane | None:
        if not message.calls(self._deferred):
            return None
        others = message._replace(requests=[each for each in message.requests if not self._is_stop(each)])
        return next((lane for lane in self._lanes if others.calls(lane.methods)), None)

    def _answer_in_pool(self, route: list[bytes], message: rpc.Message, may_control: bool) -> None:
        reply = message.answer(self._handlers, may_control)
        with self._from_pool_lock:
            self._from_pool.send_multipart([*route, reply])

    def _pass_on_slow_reply(self) -> None:
        *route, reply = self._slow_replies.recv_multipart()
        self._reply(route, reply)

    def _reply(self, route: list[bytes], reply: bytes) -> None:
        """Send a reply. A notification has none, but REQ cannot go on without one, and gets an empty one."""
        if reply or len(route) > 1:
            for part in route:
                self._requests.send(part, zmq.SNDMORE)
            self._requests.send(reply)
