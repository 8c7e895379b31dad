"""The RF source's switch."""

import time

from calibd.bench.connection import Connection
from calibd.bench.instruments import MayLackSwitch, Source
from calibd.bench.wiring import StateLost
from calibd.errors import InstrumentError
from calibd.status.states import RfState


class RfSwitch:
    """The RF source as the Bench wants it, and as it is known to be."""

    def __init__(self, source: Source, connection: Connection, settle_s: float) -> None:
        self.source, self.connection = source, connection
        self.wanted: bool | None = None
        """None leaves the source as it is."""
        self.settled_at = 0.0
        self._is_on: bool | None = None
        self._settle_s = settle_s
        self._confirmed: bool | None = None

    @property
    def state(self) -> RfState:
        """What the source said when it was last asked."""
        if self._is_on is not None:
            return "on" if self._is_on else "off"
        lacks_switch = isinstance(self.source, MayLackSwitch) and not self.source.has_switch
        return "no_switch" if lacks_switch else "unknown"

    def distrust(self) -> None:
        self._confirmed = None

    def establish(self) -> None:
        """Switch the source to what is wanted, unless it is known to be there."""
        if self.wanted is not None and self.wanted != self._confirmed:
            self.connection.use(self.switch, self.wanted)

    def switch(self, on: bool) -> None:
        """Switch the source and read it back. The caller holds the connection."""
        self._confirmed = self._is_on = None
        self.source.set_rf(on)
        if self.read() == (not on):
            raise InstrumentError(f"RF did not switch {'on' if on else 'off'}")
        self._confirmed = on
        self.settled_at = time.perf_counter() + self._settle_s if on else 0.0

    def read(self) -> bool | None:
        self._is_on = self.source.read_rf()
        return self._is_on

    def check(self) -> None:
        if self._confirmed is not None and self.read() == (not self._confirmed):
            raise StateLost(f"RF went {'off' if self._confirmed else 'on'} by itself")
