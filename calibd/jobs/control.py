"""How a run is paused, stopped or aborted: others set flags, and the runner looks at them."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import TypeVar

from calibd.array.positions import Position
from calibd.errors import CalibdError
from calibd.status.states import RunState

_Result = TypeVar("_Result")

LOOK_EVERY_S = 0.02


class CancelledError(CalibdError):
    """The run was told to end in the safe state."""

    def __init__(self, reason: str, state: RunState, for_good: bool = False) -> None:
        super().__init__(reason)
        self.state, self.for_good = state, for_good


@dataclass
class RunControl:
    """Requests to one run. They are plain attributes with no locks, so that a signal handler may set them."""

    pause: bool = False
    stop: bool = False
    """End a tracking run as done."""
    is_tracking: bool = False
    """Set by the runner once it holds a beam that `stop` would leave applied."""
    placed: int | None = None
    """The number of the position at which someone says that the probe now stands."""
    move_by_hand: Callable[[Position], None] | None = None
    """Returns once the probe is in place. Without it, a run with no positioner waits for `placed`."""
    cancelled: CancelledError | None = None

    def cancel(self, reason: str, state: RunState = RunState.ABORTED, *, for_good: bool = False) -> None:
        """Ask the run to end in the safe state. One that is cancelled `for_good` cannot be resumed."""
        self.cancelled = self.cancelled or CancelledError(reason, state, for_good)

    def is_cancelled(self) -> bool:
        return self.cancelled is not None

    def raise_if_cancelled(self) -> None:
        if self.cancelled:
            raise self.cancelled

    def compute(self, work: Callable[[], _Result]) -> _Result:
        """Do `work` on another thread, so that a long fit cannot delay an abort. It is then abandoned."""
        result: Future[_Result] = Future()

        def do_work() -> None:
            try:
                result.set_result(work())
            except BaseException as error:
                result.set_exception(error)

        self.raise_if_cancelled()
        thread = threading.Thread(target=do_work, name="calibd-compute", daemon=True)
        thread.start()
        while True:
            thread.join(LOOK_EVERY_S)
            self.raise_if_cancelled()
            if result.done():
                return result.result()
