"""The RF source as the Bench wants it, and as it is known to be."""

import time

from calibd.bench.connection import Connection
from calibd.bench.instruments import Source
from calibd.bench.wiring import StateLost
from calibd.errors import InstrumentError


class RfSwitch:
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
