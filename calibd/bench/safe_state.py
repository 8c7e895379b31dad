"""The RF switch, and getting to the safe state: RF off first, then full attenuation, both read back."""

import threading
import time
from collections.abc import Container, Sequence

from calibd.bench.connection import Connection
from calibd.bench.instruments import Instrument, MayBeUnsafe, Source
from calibd.bench.motion import Motion
from calibd.bench.wiring import StateLost
from calibd.errors import InstrumentError

RETRY_SAFE_EVERY_S = 3.0
_RF_HEAD_START_S = 2.0  # a source that hangs holds up the attenuators no longer than this


class RfSwitch:
    """The RF source as the Bench wants it, and as it is known to be."""

    def __init__(self, source: Source, connection: Connection, settle_s: float) -> None:
        self.source, self.connection = source, connection
        self.wanted: bool | None = None
        """None leaves the source as it is."""
        self.is_read_back = False
        self.settled_at = 0.0
        self._settle_s = settle_s
        self._confirmed: bool | None = None

    def distrust(self) -> None:
        self._confirmed = None

    def establish(self) -> None:
        """Switch the source to what is wanted, unless it is known to be there."""
        if self.wanted is not None and self.wanted != self._confirmed:
            self._confirmed = None
            self.connection.use(self._switch, self.wanted)

    def _switch(self, on: bool) -> None:
        self.source.set_rf(on)
        is_on = self.source.read_rf()
        self.is_read_back = is_on is not None
        if is_on == (not on):
            raise InstrumentError(f"RF did not switch {'on' if on else 'off'}")
        self._confirmed = on
        self.settled_at = time.monotonic() + self._settle_s if on else 0.0

    def check(self) -> None:
        if self._confirmed is not None and self.source.read_rf() == (not self._confirmed):
            raise StateLost(f"RF went {'off' if self._confirmed else 'on'} by itself")


class SafeState:
    """One try at the safe state, which trusts nothing that the instruments have confirmed before."""

    def __init__(self, rf: RfSwitch, connections: Sequence[Connection], motion: Motion | None) -> None:
        self._rf, self._rf_was_tried = rf, threading.Event()
        self._motion = motion if motion and motion.may_be_moving else None
        self._attenuators = [(each, bank) for each in connections for bank in each.banks if bank.attenuates]
        moving = [self._motion.connection] if self._motion else []
        self.connections = list(
            dict.fromkeys([rf.connection, *moving, *(each for each, _ in self._attenuators)])
        )
        """Those that take part. They are to `enter` at the same time."""
        rf.wanted = False
        rf.distrust()

    def leave_out(self, confirmed: Container[Connection]) -> None:
        """Spare a further try the instruments that the last one reached."""
        self.connections = [each for each in self.connections if each not in confirmed]
        if self._rf.connection in confirmed:
            self._rf_was_tried.set()

    def enter(self, connection: Connection) -> None:
        if self._motion and connection is self._motion.connection:
            self._motion.stop()  # RF is off already: the probe moves only in the safe state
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
        """List what is not confirmed even if every connection has entered without a fault, and why."""
        instruments: list[tuple[Connection, Instrument]] = [(self._rf.connection, self._rf.source)]
        instruments += [(connection, bank.driver) for connection, bank in self._attenuators]
        instruments += [(self._motion.connection, self._motion.driver)] if self._motion else []
        doubts = {
            connection.name: instrument.why_never_safe
            for connection, instrument in instruments
            if isinstance(instrument, MayBeUnsafe) and instrument.why_never_safe
        }
        if not self._attenuators and not self._rf.is_read_back:
            doubts.setdefault(self._rf.connection.name, "there is no attenuator, and no RF switch to read")
        return doubts
