"""Owning a bench: its locks, its stop, and the state that it is left in. Every user of a bench has one."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from queue import Empty, SimpleQueue
from typing import Self

from calibd.bench.bench import Bench
from calibd.bench.exclusion import owning_instruments
from calibd.bench.interlock import LOOK_FOR_STOP_EVERY_S
from calibd.bench.safe_state import RETRY_SAFE_EVERY_S
from calibd.errors import CalibdError, InputError
from calibd.status.states import BenchState, confirmed_words


class BenchOwner:
    """Holds a bench against every other calibd on this computer, for the length of a `with` block.

    A stop closes the bench's interlock at once, and a guard thread then makes the bench safe. The guard
    does nothing else, so it does not matter what the bench's user is waiting for.
    """

    def __init__(self, bench: Bench) -> None:
        self.bench = bench
        self.unconfirmed: dict[str, str] = {}
        """The instruments that the last try at the safe state could not confirm, and why."""
        self.on_safe: Callable[[dict[str, str]], None] = lambda unconfirmed: None
        """Is given `unconfirmed` after each try, on the thread that made it."""
        self._interlock = bench.interlock
        self._state: BenchState = "making_safe"
        self._stops_obeyed = self._interlock.stops
        self._user_wants_stop: Callable[[], bool] | None = None
        self._changing = threading.RLock()
        self._wake_guard: SimpleQueue[bool] = SimpleQueue()  # unlike an Event, safe in a signal handler
        self._held = ExitStack()

    def __enter__(self) -> Self:
        if not self.bench.truth:  # a simulated bench exists only inside its own process
            self._held.enter_context(owning_instruments(self.bench.addresses))
        guard = threading.Thread(target=self._guard, name="calibd-guard", daemon=True)
        guard.start()
        self._held.callback(guard.join)
        self._held.callback(self._wake_guard.put, False)
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()

    @property
    def state(self) -> BenchState:
        return "making_safe" if self._is_stop_due() else self._state

    @property
    def confirmed(self) -> str:
        """What is known of a bench in the safe state, as a sentence. It is empty in any other state."""
        is_safe = self.state == "safe"
        return confirmed_words(self.bench.rf_state, self.bench.safe_state.has_attenuators) if is_safe else ""

    def stop(self) -> None:
        """Shut out the bench's user, and start to make it safe. Any thread or signal handler may call it."""
        self._interlock.stops += 1
        self._wake_guard.put(True)

    def wait_for_stop(self, timeout_s: float = -1) -> None:
        """Wait until the stops asked for so far have been obeyed."""
        deadline = time.monotonic() + timeout_s
        while self._is_stop_due() and (timeout_s < 0 or time.monotonic() < deadline):
            time.sleep(LOOK_FOR_STOP_EVERY_S)

    @contextmanager
    def using(self, should_stop: Callable[[], bool]) -> Iterator[Bench]:
        """Lend the bench out. It stays as the block leaves it, unless there is a stop or anything is raised.

        `should_stop` is watched from other threads; once it is true, it counts as a call of `stop`.
        An InputError gets through only if no instrument had been opened, and the bench is then untouched.
        """
        bench, interlock = self.bench, self._interlock
        with self._changing:
            self._obey_stops()
            before, stops = (self._state, self.unconfirmed), self._stops_obeyed
            self._state, self.unconfirmed = "in_use", {}
            interlock.should_stop = lambda: interlock.stops != stops or should_stop()
            self._user_wants_stop = lambda: interlock.stops == stops and should_stop()
        self._wake_guard.put(True)
        try:
            yield bench
        except BaseException as error:
            if isinstance(error, InputError) and not bench.is_open and not interlock.should_stop():
                self._state, self.unconfirmed = before
                raise
            self.make_safe()
            if isinstance(error, InputError):
                raise CalibdError(str(error)) from error
            raise
        finally:
            self._take_back()

    def make_safe(self) -> dict[str, str]:
        """Switch RF off and set full attenuation. Returns what is not confirmed, and why."""
        with self._changing:
            # Nothing can have undone a stop that was obeyed, so a dead instrument is not waited for twice.
            if not (self._user_wants_stop and self._interlock.should_stop()):
                self._interlock.stops += 1
            self._obey_stops()
            return self.unconfirmed

    def _take_back(self) -> None:
        with self._changing:
            self._obey_stops()
            self._user_wants_stop, self._interlock.should_stop = None, lambda: False
            self.bench.close()
            if self._state == "in_use":
                self._state = "beam_applied" if self.bench.applied else "attenuated"
            elif self._state != "beam_applied":
                self.bench.applied = None  # an `apply` may have ended just as the stop came

    def _is_stop_due(self) -> bool:
        return self._interlock.stops != self._stops_obeyed

    def _obey_stops(self) -> None:
        if self._user_wants_stop and self._user_wants_stop():
            self._interlock.stops += 1
        if self._is_stop_due():
            stops = self._interlock.stops
            self._try(self.bench.make_safe)
            self._stops_obeyed = stops

    def _try(self, attempt: Callable[[], dict[str, str]]) -> None:
        self.unconfirmed = attempt()
        self._state = "unconfirmed" if self.unconfirmed else "safe"
        self.on_safe(self.unconfirmed)
        if not self._user_wants_stop:
            self.bench.close()

    def _guard(self) -> None:
        goes_on = True
        while goes_on:
            is_lent, is_woken = self._user_wants_stop is not None, False
            with suppress(Empty):
                goes_on = self._wake_guard.get(
                    timeout=LOOK_FOR_STOP_EVERY_S if is_lent else RETRY_SAFE_EVERY_S
                )
                is_woken = True
            with self._changing:
                self._obey_stops()
                if (
                    not (is_woken or self._user_wants_stop)
                    and self.unconfirmed
                    and self.bench.safe_state.is_worth_retrying
                ):
                    self._try(self.bench.safe_state.retry)
