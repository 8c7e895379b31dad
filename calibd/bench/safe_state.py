"""Getting to the safe state: RF off, no motion, and full attenuation, each confirmed."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from calibd.bench.connection import OPENINGS_OTHERWISE, Connection, Fault, RetryPolicy
from calibd.bench.instruments import Instrument, MayBeUnsafe
from calibd.bench.interlock import LOOK_FOR_STOP_EVERY_S, Interlock
from calibd.bench.motion import Motion
from calibd.bench.rf_switch import RfSwitch
from calibd.bench.wiring import WiredBank
from calibd.errors import InstrumentError

RETRY_SAFE_EVERY_S = 3.0


@dataclass(frozen=True)
class _Defence:
    """One thing that makes the bench safer, whatever becomes of the others."""

    instrument: Instrument
    act: Callable[[], None]
    in_parts: Sequence[Callable[[], None]] = ()
    """The same piece by piece, for when `act` keeps failing part of the way through."""


class SafeState:
    """Makes a bench safe, from any thread. It trusts nothing that the instruments have confirmed before.

    Each address has a thread of its own, so none waits for another.
    """

    def __init__(
        self,
        rf: RfSwitch,
        connections: Sequence[Connection],
        motion: Motion | None,
        interlock: Interlock,
        note: Callable[[Fault], None],
    ) -> None:
        self.out_of_reach: dict[str, str] = {}
        """Instruments for which no driver could be built, and why."""
        self._rf, self._connections, self._motion = rf, connections, motion
        self._interlock, self._note = interlock, note
        self._one_at_a_time = threading.Lock()
        self._failures: dict[Connection, str] = {}
        self._motion_was_cut_short = False

    @property
    def has_attenuators(self) -> bool:
        return any(bank.attenuates for each in self._connections for bank in each.banks)

    @property
    def is_worth_retrying(self) -> bool:
        """Whether the last try met a fault. Some instruments can never confirm the safe state."""
        return bool(self._failures)

    def enter(self) -> dict[str, str]:
        """Try every defence. Returns what is not confirmed, and why."""
        with self._one_at_a_time:
            self._motion_was_cut_short = False
            self._failures = self._defend_all(self._connections, is_persistent=True)
            return self._unconfirmed()

    def retry(self) -> dict[str, str]:
        """Make one more attempt, on only the instruments that have failed so far."""
        with self._one_at_a_time:
            failures = self._defend_all(list(self._failures), is_persistent=False)
            self._failures = {each: self._failures.get(each, why) for each, why in failures.items()}
            return self._unconfirmed()

    def _defend_all(self, due: Sequence[Connection], is_persistent: bool) -> dict[Connection, str]:
        failures: dict[Connection, str] = {}
        threads: dict[Connection, threading.Thread] = {}

        def defend(connection: Connection) -> None:
            failures[connection] = self._defend(connection, is_persistent)

        stops = self._interlock.stops
        while True:
            for connection in due:
                threads[connection] = threading.Thread(
                    target=defend, args=(connection,), name="calibd-safe", daemon=False
                )
                threads[connection].start()
            busy = [each for each, thread in threads.items() if thread.is_alive()]
            if not busy:
                return {each: failures[each] for each in self._connections if failures.get(each)}
            threads[busy[0]].join(LOOK_FOR_STOP_EVERY_S)
            # A further stop does not queue up behind an instrument that hangs in this one.
            stops, earlier = self._interlock.stops, stops
            due = [each for each in self._connections if each not in busy] if stops != earlier else []

    def _defend(self, connection: Connection, is_persistent: bool) -> str:
        """Try each defence at one address before any is tried again. Returns why some failed, if any did."""
        policies = {each: RetryPolicy(OPENINGS_OTHERWISE) for each in self._defences(connection)}
        reasons = []
        while policies:
            errors = {each: self._attempt(connection, each.instrument, each.act) for each in policies}
            for defence, error in errors.items():
                if isinstance(error, Fault):
                    self._note(error)
                if isinstance(error, Fault) and is_persistent:
                    try:
                        policies[defence].tolerate(error)
                        continue
                    except InstrumentError as last_error:
                        error = last_error
                        self._salvage(connection, defence)
                del policies[defence]
                if error:
                    reasons.append(str(error).removeprefix(f"{connection.name}: ") or repr(error))
        return "; ".join(dict.fromkeys(reasons))

    def _salvage(self, connection: Connection, defence: _Defence) -> None:
        """Keep one dead channel from leaving those after it open."""
        for part in defence.in_parts:
            error = self._attempt(connection, defence.instrument, part)
            if isinstance(error, Fault) and error.while_opening:
                return

    def _attempt(
        self, connection: Connection, instrument: Instrument, act: Callable[[], None]
    ) -> BaseException | None:
        try:
            connection.defend(instrument, act)
        except BaseException as error:  # even a driver's bug must not leave the other instruments unsafe
            return error
        return None

    def _defences(self, connection: Connection) -> list[_Defence]:
        defences = []
        if connection is self._rf.connection:
            defences.append(_Defence(self._rf.source, partial(self._rf.switch, False)))
        if self._motion and connection is self._motion.connection:
            # Only once the address is free is it certain that no move is about to start.
            with self._interlock.lock(connection.address):
                if self._motion.may_be_moving:
                    self._motion_was_cut_short = True
                    defences.append(_Defence(self._motion.driver, self._motion.stop))
        return defences + [_full_attenuation(bank) for bank in connection.banks if bank.attenuates]

    def _unconfirmed(self) -> dict[str, str]:
        relied_on: list[tuple[Connection, Instrument]] = [(self._rf.connection, self._rf.source)]
        relied_on += [(each, b.driver) for each in self._connections for b in each.banks if b.attenuates]
        if self._motion and self._motion_was_cut_short:
            relied_on.append((self._motion.connection, self._motion.driver))
        doubts = {
            connection.name: instrument.why_never_safe
            for connection, instrument in relied_on
            if isinstance(instrument, MayBeUnsafe) and instrument.why_never_safe
        }
        if not (self.has_attenuators or self.out_of_reach) and self._rf.state != "off":
            doubts.setdefault(self._rf.connection.name, "there is no attenuator, and no RF switch to read")
        return self.out_of_reach | doubts | {each.name: why for each, why in self._failures.items()}


def _full_attenuation(bank: WiredBank) -> _Defence:
    codes = bank.safe_codes()

    def set_all() -> None:
        bank.distrust()
        bank.set(codes)
        bank.check()

    channels = range(len(codes))
    return _Defence(bank.driver, set_all, tuple(partial(bank.set_channel, codes, each) for each in channels))
