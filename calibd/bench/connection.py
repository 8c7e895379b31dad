"""The instruments behind one address: they are opened, used, lost and retried together."""

import time
from collections import Counter
from collections.abc import Callable
from typing import NoReturn, TypeVar

from calibd.bench.instruments import Instrument
from calibd.bench.interlock import LOOK_FOR_STOP_EVERY_S, Interlock, Stopped
from calibd.bench.wiring import StateLost, WiredBank
from calibd.errors import InstrumentError, MismatchError

_Result = TypeVar("_Result")
MOST_FAULTS = 16
"""On one connection with no progress. Generous, as each attempt can be dozens of exchanges."""
MOST_MISMATCHES = 2
"""One garbled reply may look like a wrong unit or level, but two do not."""
OPENINGS_IN_A_RUN = 6
"""With the pauses between them, these outlast a controller that takes 3 s to boot."""
OPENINGS_OTHERWISE = 3
"""At the start and the end of a run, an absent instrument should be reported soon."""
FIRST_PAUSE_S = 0.1


class Fault(InstrumentError):
    """A failure, with the connection on which it happened."""

    def __init__(self, connection: "Connection", cause: Exception, while_opening: bool) -> None:
        super().__init__(f"{connection.name}: {cause}")
        self.connection, self.cause, self.while_opening = connection, cause, while_opening
        self.state_lost = isinstance(cause, StateLost)


class Connection:
    """The only way to an instrument. It lets one thread through at a time, and minds the interlock."""

    def __init__(self, address: str, interlock: Interlock) -> None:
        self.address = address
        self.instruments: dict[str, Instrument] = {}
        self.banks: list[WiredBank] = []
        self.identities: dict[str, str] = {}
        self._interlock, self._lock = interlock, interlock.lock(address)
        self._opened: set[str] = set()

    @property
    def name(self) -> str:
        return f"{' and '.join(self.instruments)} at {self.address}"

    def use(self, action: Callable[..., _Result], *arguments: object) -> _Result:
        """Act on the instruments, opening them first if need be. After a stop, this raises Stopped."""
        with self._lock:
            if len(self._opened) < len(self.instruments):
                for name in self.instruments:
                    self._open(name)
            self._interlock.check()
            try:
                return action(*arguments)
            except BaseException as error:
                self._fail(error, while_opening=False)

    def defend(self, instrument: Instrument, action: Callable[[], None]) -> None:
        """Make one instrument safer, also after a stop, and even if the others here cannot be opened."""
        with self._lock, self._interlock.exempt():
            self._open(next(name for name, each in self.instruments.items() if each is instrument))
            try:
                action()
            except BaseException as error:
                self._fail(error, while_opening=False)

    def close(self) -> None:
        with self._lock:
            self._opened.clear()
            for bank in self.banks:
                bank.distrust()
            for instrument in self.instruments.values():
                instrument.close()

    def _open(self, name: str) -> None:
        if name not in self._opened:
            self._interlock.check()
            try:
                with self._interlock.exempt():  # it changes no RF state, and the safe state needs it done
                    self.identities = self.identities | {name: self.instruments[name].open()}
            except BaseException as error:
                self._fail(error, while_opening=True)
            self._opened.add(name)

    def _fail(self, error: BaseException, while_opening: bool) -> NoReturn:
        """Close the instruments and raise: the reply to a broken exchange may still be on its way."""
        if not isinstance(error, Stopped):  # that comes between exchanges, and reopening takes time
            self.close()
        if isinstance(error, InstrumentError | OSError):
            raise Fault(self, error, while_opening) from error
        raise error


class RetryPolicy:
    """Decides how often and how soon to try a task again. Each connection's faults are counted apart."""

    def __init__(self, most_openings: int, should_stop: Callable[[], bool] = lambda: False) -> None:
        self._most_openings, self._should_stop = most_openings, should_stop
        self._faults: Counter[Connection] = Counter()
        self._failed_openings: Counter[Connection] = Counter()
        self._mismatches: Counter[Connection] = Counter()

    def note_progress(self) -> None:
        self._faults.clear()
        self._failed_openings.clear()
        self._mismatches.clear()

    def tolerate(self, fault: Fault) -> None:
        """Return when it is time to try again, or raise if it is time to give up."""
        connection = fault.connection
        self._faults[connection] += 1
        openings = self._failed_openings[connection] + 1 if fault.while_opening else 0
        self._failed_openings[connection] = openings
        self._mismatches[connection] += isinstance(fault.cause, MismatchError)
        if (
            self._faults[connection] >= MOST_FAULTS
            or self._mismatches[connection] >= MOST_MISMATCHES
            or openings >= self._most_openings
        ):
            raise InstrumentError(f"{fault} (tried {self._faults[connection]} times)") from fault
        retry_at = time.monotonic() + (FIRST_PAUSE_S * 2 ** (openings - 1) if openings else 0)
        while not self._should_stop():
            if (remaining_s := retry_at - time.monotonic()) <= 0:
                return
            time.sleep(min(remaining_s, LOOK_FOR_STOP_EVERY_S))
        raise Stopped(f"stopped while recovering from: {fault}") from fault

    def persist(self, task: Callable[[], None], note: Callable[[Fault], None]) -> None:
        while True:
            try:
                return task()
            except Fault as fault:
                note(fault)
                self.tolerate(fault)
