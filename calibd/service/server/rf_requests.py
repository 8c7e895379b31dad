"""Switching RF between jobs, for a client."""

from concurrent.futures import Future
from dataclasses import dataclass, field

from calibd.bench.owner import BenchOwner
from calibd.jobs.control import RunControl
from calibd.service.protocol import Code, RefusedError


@dataclass(frozen=True)
class RfRequest:
    on: bool
    control: RunControl = field(default_factory=RunControl)
    outcome: Future[None] = field(default_factory=Future)

    def carry_out(self, owner: BenchOwner) -> None:
        """Switch the source, and settle `outcome`. A failure leaves the safe state."""
        try:
            self._switch(owner)
        except Exception as error:
            self.outcome.set_exception(self.control.cancelled or error)
        else:
            self.outcome.set_result(None)

    def _switch(self, owner: BenchOwner) -> None:
        owner.wait_for_stop()
        beam = owner.bench.applied
        if reason := self._why_not(owner):
            raise RefusedError(Code.WRONG_STATE, f"RF is not switched {'on' if self.on else 'off'}: {reason}")
        if not self.on and beam is None:
            owner.make_safe()
            return
        with owner.using(self.control.is_cancelled) as bench:
            if self.on and beam is not None:
                bench.apply(beam)  # an instrument may have lost it since the job ended
            bench.set_rf(self.on)

    def _why_not(self, owner: BenchOwner) -> str:
        bench = owner.bench
        if bench.rf_state == "no_switch":
            return "this bench has no RF switch"
        if self.on and owner.unconfirmed:
            return f"the safe state is not confirmed for {', '.join(owner.unconfirmed)}"
        if self.on and bench.applied is None and not bench.safe_state.has_attenuators:
            return "there is no attenuator, and no beam has been applied"
        return ""
