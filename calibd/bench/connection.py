"""The instruments behind one address: they are opened, used, lost and retried together."""

import time
from collections import Counter
from collections.abc import Callable
from typing import TypeVar

from calibd.bench.instruments import Instrument
from calibd.bench.wiring import StateLost, WiredBank
from calibd.errors import InstrumentError

_Result = TypeVar("_Result")
MOST_FAULTS = 16
"""On one connection with no progress. Generous, as each attempt can be dozens of exchanges."""
OPENINGS_IN_A_RUN = 6
"""With the pauses between them, these outlast a controller that takes 3 s to boot."""
OPENINGS_OTHERWISE = 3
"""At the start and the end of a run, an absent instrument should be reported soon."""
FIRST_PAUSE_S = 0.1
_POLL_S = 0.05


class Fault(InstrumentError):
    """A failure, with the connection on which it happened."""

    def __init__(self, connection: "Connection", cause: Exception, while_opening: bool) -> None:
        super().__init__(f"{connection.name}: {cause}")
        self.connection, self.cause, self.while_opening = connection, cause, while_opening
        self.state_lost = isinstance(cause, StateLost)


class Connection:
    def __init__(self, address: str) -> None:
        self.address = address
        self.instruments: dict[str, Instrument] = {}
        self.banks: list[WiredBank] = []
        self.identities: dict[str, str] = {}
        self.is_open = False

    @property
    def name(self) -> str:
        return f"{' and '.join(self.instruments)} at {self.address}"

    def use(self, action: Callable[..., _Result], *arguments: object) -> _Result:
        """Act on the instruments, opening them first if need be.

        Any failure, Ctrl-C included, closes them: the reply to a broken exchange may still be on its way.
        """
        try:
            if not self.is_open:
                self.identities = {name: each.open() for name, each in self.instruments.items()}
                self.is_open = True
            return action(*arguments)
        except BaseException as error:
            while_opening = not self.is_open
            self.close()
            if isinstance(error, InstrumentError | OSError):
                raise Fault(self, error, while_opening) from error
            raise

    def close(self) -> None:
        self.is_open = False
        for bank in self.banks:
            bank.distrust()
        for instrument in self.instruments.values():
            instrument.close()


class RecoveryStopped(InstrumentError):
    """The caller asked to stop while a fault was being recovered from."""


class RetryPolicy:
    """Decides how often and how soon to try a task again. Each connection's faults are counted apart."""

    def __init__(self, most_openings: int, should_stop: Callable[[], bool] = lambda: False) -> None:
        self._most_openings, self._should_stop = most_openings, should_stop
        self._faults: Counter[Connection] = Counter()
        self._failed_openings: Counter[Connection] = Counter()

    def note_progress(self) -> None:
        self._faults.clear()
        self._failed_openings.clear()

    def tolerate(self, fault: Fault) -> None:
        """Return when it is time to try again, or raise if it is time to give up."""
        connection = fault.connection
        self._faults[connection] += 1
        openings = self._failed_openings[connection] + 1 if fault.while_opening else 0
        self._failed_openings[connection] = openings
        if self._faults[connection] >= MOST_FAULTS or openings >= self._most_openings:
            raise InstrumentError(f"{fault} (tried {self._faults[connection]} times)") from fault
        retry_at = time.monotonic() + (FIRST_PAUSE_S * 2 ** (openings - 1) if openings else 0)
        while not self._should_stop():
            if (remaining_s := retry_at - time.monotonic()) <= 0:
                return
            time.sleep(min(remaining_s, _POLL_S))
        raise RecoveryStopped(f"stopped while recovering from: {fault}") from fault

    def persist(self, task: Callable[[], None], note: Callable[[Fault], None]) -> None:
        while True:
            try:
                return task()
            except Fault as fault:
                note(fault)
                self.tolerate(fault)
