"""Getting to the safe state: RF off first, then full attenuation, both read back."""

import threading
from collections.abc import Container, Sequence

from calibd.bench.connection import Connection
from calibd.bench.instruments import Instrument, MayBeUnsafe
from calibd.bench.rf import RfSwitch

RETRY_SAFE_EVERY_S = 3.0
_RF_HEAD_START_S = 2.0  # a source that hangs holds up the attenuators no longer than this


class SafeState:
    """One try at it, which trusts nothing that the instruments have confirmed before."""

    def __init__(self, rf: RfSwitch, connections: Sequence[Connection]) -> None:
        self._rf, self._rf_was_tried = rf, threading.Event()
        self._attenuators = [(each, bank) for each in connections for bank in each.banks if bank.attenuates]
        self.connections = list(dict.fromkeys([rf.connection, *(each for each, _ in self._attenuators)]))
        """Those that take part. They are to `enter` at the same time."""
        rf.wanted = False
        rf.distrust()

    def leave_out(self, confirmed: Container[Connection]) -> None:
        """For a further try, which need not disturb the instruments that the last one reached."""
        self.connections = [each for each in self.connections if each not in confirmed]
        if self._rf.connection in confirmed:
            self._rf_was_tried.set()

    def enter(self, connection: Connection) -> None:
        if connection is self._rf.connection:
            try:
                self._rf.establish()
            finally:
                self._rf_was_tried.set()
        self._rf_was_tried.wait(_RF_HEAD_START_S)
        for bank in connection.banks:
            if bank.attenuates:
                bank.distrust()
                connection.use(bank.set, bank.safe_codes())
                connection.use(bank.check)

    def doubts(self) -> dict[str, str]:
        """What is not confirmed even if every connection has entered without a fault, and why."""
        instruments: list[tuple[Connection, Instrument]] = [(self._rf.connection, self._rf.source)]
        instruments += [(connection, bank.driver) for connection, bank in self._attenuators]
        doubts = {
            connection.name: instrument.why_never_safe
            for connection, instrument in instruments
            if isinstance(instrument, MayBeUnsafe) and instrument.why_never_safe
        }
        if not self._attenuators and not self._rf.is_read_back:
            doubts.setdefault(self._rf.connection.name, "there is no attenuator, and no RF switch to read")
        return doubts
