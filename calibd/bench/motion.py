"""A positioner as the Bench uses it: moving, waiting until it has arrived, and stopping."""

import time
from collections.abc import Callable

from calibd.array.positions import Position
from calibd.bench.connection import OPENINGS_IN_A_RUN, Connection, Fault, RetryPolicy
from calibd.bench.instruments import MayBeUnsafe, Positioner
from calibd.bench.interlock import Interlock
from calibd.bench.settings import PositionerSettings
from calibd.errors import InstrumentError

_POLL_S = 0.02


class Motion:
    """Moves one positioner, and knows whether it may still be moving."""

    def __init__(self, driver: Positioner, connection: Connection, settings: PositionerSettings) -> None:
        self.driver, self.connection, self._settings = driver, connection, settings
        self.may_be_moving = False

    def move(self, position: Position, interlock: Interlock, note: Callable[[Fault], None]) -> None:
        """Return once the positioner has arrived and settled. A stop raises Stopped."""
        deadline = time.monotonic() + self._settings.move_timeout_s

        def go() -> None:
            # After a fault it is sent again, since nothing says whether the first one was taken.
            self.connection.use(self._start, position)
            while not self.connection.use(self.driver.has_arrived):
                if time.monotonic() > deadline:
                    limit = f"move_timeout_s = {self._settings.move_timeout_s:g}"
                    raise InstrumentError(
                        f"{self.connection.name}: has not reached {position} within {limit}"
                    )
                interlock.wait_until(time.perf_counter() + _POLL_S)

        RetryPolicy(OPENINGS_IN_A_RUN, interlock.should_stop).persist(go, note)
        self.may_be_moving = False
        interlock.wait_until(time.perf_counter() + self._settings.settle_s)

    def _start(self, position: Position) -> None:
        self.may_be_moving = True
        self.driver.move(position)

    def distrust(self) -> None:
        """Have the safe state stop a move that another process may have begun, if it has the means."""
        self.may_be_moving |= not (isinstance(self.driver, MayBeUnsafe) and self.driver.why_never_safe)

    def stop(self) -> None:
        """Stop any motion. The caller holds the connection."""
        self.driver.stop()
        self.may_be_moving = False
