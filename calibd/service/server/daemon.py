"""The daemon: puts the parts together, and runs them until it is told to end."""

import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Self

from calibd.bench.owner import BenchOwner
from calibd.config.setup import Setup
from calibd.errors import CalibdError
from calibd.service.address import Address
from calibd.service.keys import ClientKey
from calibd.service.server.handlers import Handlers
from calibd.service.server.request_loop import RequestLoop
from calibd.service.server.scheduler import Scheduler
from calibd.service.server.sockets import Publisher, Sockets, check_exposure
from calibd.service.server.submissions import Submissions
from calibd.service.server.worker import SafetyLog, Worker
from calibd.store.store import Store

_POLL_MS = 50
_SECONDS_BETWEEN_STATUS_EVENTS = 1.0
_WAIT_FOR_SAFE_STATE_S = 1.0
# A request gives up Python's lock at every frame, and by default waits 5 ms to get it back from a busy job.
_SWITCH_INTERVAL_S = 3e-4


class Daemon:
    """Owns a bench, a queue and two sockets from its construction to the end of its `with` block."""

    def __init__(
        self,
        setup: Setup,
        out: Path,
        address: Address,
        keys_file: Path | None = None,
        trace: Callable[[str], None] | None = None,
    ) -> None:
        check_exposure(address, keys_file)
        with ExitStack() as held:
            # The bench goes safe first: whatever ended the last daemon may keep this one from starting.
            owner, safety_log = held.enter_context(BenchOwner(setup.bench(trace))), SafetyLog()
            owner.on_safe = safety_log.note
            owner.stop()
            self._sockets = held.enter_context(closing(Sockets(address, keys_file)))
            store = held.enter_context(Store(out))
            held.enter_context(store.owning_queue())
            store.mark_interrupted()
            events = Publisher(self._sockets.events)
            self._scheduler = Scheduler(store, events, owner)
            held.callback(self._scheduler.finish_writing)
            submissions = Submissions(setup, store, self._scheduler)
            self._handlers = Handlers(store, self._scheduler, submissions, events)
            self._request_loop = held.enter_context(
                closing(
                    RequestLoop(
                        self._sockets, self._handlers.by_name, self._handlers.is_stop, self._scheduler.lock
                    )
                )
            )
            self._worker = Worker(setup, owner, store, self._scheduler, safety_log)
            self._events = events
            self._held = held.pop_all()
        self.address = self._sockets.address
        self.events_address = events.address
        self._should_end = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    def admit_watcher(self) -> ClientKey | None:
        """Return a new read-only key, or None if this daemon needs no keys. Call it before `serve`."""
        authenticator = self._sockets.authenticator
        return authenticator.admit_watcher() if authenticator else None

    def end(self, _signal_name: str = "") -> None:
        """Stop the bench, and make `serve` return. Any thread or signal handler may call it."""
        self._should_end = True
        self._scheduler.begin_closing()

    def serve(self) -> None:
        """Answer requests until told to end, in the safe state. A job under way is left as interrupted."""
        scheduler = self._scheduler
        worker = threading.Thread(target=self._worker.work, name="calibd-worker")
        usual_interval_s = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_INTERVAL_S)
        worker.start()
        try:
            scheduler.owner.wait_for_stop(_WAIT_FOR_SAFE_STATE_S)  # so that the first reply finds it safe
            self._answer_while(lambda: worker.is_alive() and not self._should_end)
        finally:
            scheduler.close()
            worker.join()
            scheduler.owner.wait_for_stop()
            sys.setswitchinterval(usual_interval_s)
        if scheduler.owner.unconfirmed:
            raise CalibdError("the daemon has ended with instruments that are not confirmed safe")
        if not self._should_end:
            raise CalibdError("the daemon's worker has failed; the bench was made safe")

    def _answer_while(self, going_on: Callable[[], bool]) -> None:
        status_due_s = 0.0
        while going_on():
            self._request_loop.serve(_POLL_MS)
            if time.monotonic() >= status_due_s:
                status_due_s = time.monotonic() + _SECONDS_BETWEEN_STATUS_EVENTS
                self._handlers.publish_status()
                if self._sockets.authenticator:
                    self._sockets.authenticator.reload()
            if self._sockets.authenticator and self._sockets.authenticator.take_revocation():
                self._events.drop_subscribers()
            self._events.listen()
