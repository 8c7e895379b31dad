"""The Bench: all the instruments around one array, used as one."""

import logging
import time
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from calibd.array.controls import Controls, State, States
from calibd.array.positions import Position
from calibd.bench.connection import OPENINGS_IN_A_RUN, OPENINGS_OTHERWISE, Connection, Fault, RetryPolicy
from calibd.bench.instruments import HasSeparateSource, Instrument, KnowsTruth, Positioner, Probe, Source
from calibd.bench.interlock import Interlock
from calibd.bench.motion import Motion
from calibd.bench.overlap import Overlap
from calibd.bench.rf_switch import RfSwitch
from calibd.bench.safe_state import SafeState
from calibd.bench.settings import PositionerSettings
from calibd.bench.wiring import WiredBank
from calibd.errors import InputError, InstrumentError
from calibd.records import Complexes, Ints
from calibd.status.states import RfState

SENTINEL = 9e37
"""SCPI instruments report overload and "not a number" as magnitudes above this."""
_BLOCK_READINGS = 16
_BLOCK_S = 0.2

_Codes = dict[WiredBank, Ints]
_log = logging.getLogger(__name__)
_log.addHandler(logging.NullHandler())  # a program hears of each fault only if it sets logging up


class Bench:
    """Sets states and takes readings, from one thread at a time. It recovers from the faults that it can.

    Another thread may make it safe meanwhile, once `interlock` has shut the first one out.
    """

    def __init__(
        self,
        banks: Sequence[WiredBank],
        probe: Probe,
        controls: tuple[Controls, ...],
        rf_settle_s: float = 0,
        positioner: tuple[Positioner, PositionerSettings] | None = None,
        interlock: Interlock | None = None,
    ) -> None:
        self.interlock = interlock or Interlock()
        self.controls = controls
        """The nominal parts at each frequency."""
        self.power_only = probe.power_only
        self.truth = probe if isinstance(probe, KnowsTruth) else None
        self.rf_found: bool | None = None
        """Whether RF was on at `open`; None if the source cannot say."""
        self.applied: State | None = None
        """The state that `apply` set, until a reading or the safe state replaces it."""
        self.is_open = False
        """Whether `open` has been tried since the last `close`."""
        self.faults = 0
        self.retaken = 0
        """Readings that were triggered but could not be used."""
        self._banks, self._probe = tuple(banks), probe
        self._connections: list[Connection] = []
        for bank in banks:
            self._connect(bank.name, bank.driver).banks.append(bank)
        self._with_banks = list(self._connections)
        self._probe_connection = self._connect("probe", probe)
        separate = probe.source if isinstance(probe, HasSeparateSource) else None
        source: Source = separate or probe
        connection = self._connect("source", separate) if separate else self._probe_connection
        self._rf = RfSwitch(source, connection, rf_settle_s)
        self._in_signal_path = list(self._connections)
        self.motion = positioner and Motion(
            positioner[0], self._connect("positioner", positioner[0]), positioner[1]
        )
        """The positioner is opened only when it has to move, so that other jobs can do without it."""
        self._overlap = Overlap(len(self._connections))
        self._codes: _Codes = {}
        self._unchecked: set[Connection] = set()
        self._after_fault = False
        self.safe_state = SafeState(self._rf, self._connections, self.motion, self.interlock, self._count)

    @property
    def addresses(self) -> tuple[str, ...]:
        return tuple(connection.address for connection in self._connections)

    @property
    def signal_addresses(self) -> tuple[str, ...]:
        """The addresses by which the array is known: all but the positioner's."""
        return tuple(connection.address for connection in self._in_signal_path)

    @property
    def identities(self) -> dict[str, str]:
        """What each instrument that has answered says that it is."""
        return {name: identity for each in self._connections for name, identity in each.identities.items()}

    @property
    def rf_state(self) -> RfState:
        return self._rf.state

    def open(self) -> dict[str, str]:
        """Connect to all but the positioner, changing nothing. The error names all that are absent."""

        def greet(connection: Connection) -> None:
            if connection is self._rf.connection:
                self.rf_found = self._rf.read()

        def why_absent(connection: Connection) -> str:
            retries = RetryPolicy(OPENINGS_OTHERWISE, self.interlock.should_stop)
            try:
                retries.persist(partial(connection.use, greet, connection), self._note)
            except InstrumentError as error:
                return str(error)
            return ""

        self.interlock.check()
        self.close()
        self.is_open = True
        if failures := list(filter(None, self._overlap.together(self._in_signal_path, why_absent))):
            raise InstrumentError("\n".join(failures))
        return self.identities

    def close(self) -> None:
        """Release the links and leave the instruments as they are."""
        self.is_open = False
        self._overlap.close()
        for connection in self._connections:
            connection.close()
            connection.identities = {}
        self._codes, self._rf.wanted = {}, None
        self._rf.distrust()

    def set_rf(self, on: bool) -> None:
        """Switch the source. If no state has been applied yet, RF comes on into full attenuation."""
        self._rf.wanted = on
        self._rf.distrust()
        if on:
            self._codes = self._codes or self._safe_codes()
        self._persist(self._establish_and_check if on else self._rf.establish)

    def apply(self, state: State) -> None:
        """Set a state, read it back and let it settle."""
        self._codes = {bank: codes[0] for bank, codes in self._channel_codes(States.repeat(state)).items()}
        self.applied = state
        self._persist(self._establish_and_check)

    def move(self, position: Position) -> None:
        """Send the positioner there, and wait until it has arrived. The caller makes the bench safe first."""
        assert self.motion is not None
        self.motion.move(position, self.interlock, self._note)

    def keep_applied(self) -> bool:
        """Read the applied state back, and restore it if need be. Returns whether there was a fault."""
        faults = self.faults
        for bank in self._banks:
            if not bank.is_read_back:
                bank.distrust()  # it cannot tell of a reboot, so it is sent its codes again
        self._persist(self._establish_and_check)
        return self.faults > faults

    def read(self, state: State) -> Complexes:
        """Take one reading, of shape (frequencies,)."""
        return np.asarray(self.read_some(States.repeat(state))[0])

    def read_some(self, states: States, start: int = 0) -> Complexes:
        """Read one or more states from row `start` on, of shape (readings, frequencies).

        The instruments are read back before the readings are handed over, so that a silent reboot voids
        none that is already in use. Taking a few at a time keeps the cost of that small.
        """
        block = states.take(slice(start, start + _BLOCK_READINGS))
        codes, wanted = self._channel_codes(block), len(block)
        self.applied = None
        retries = RetryPolicy(OPENINGS_IN_A_RUN, self.interlock.should_stop)
        readings: list[Complexes] = []
        furthest = 0
        deadline = time.monotonic() + _BLOCK_S
        while True:
            try:
                if readings:
                    self._check()  # before the resending that follows a fault hides a reboot
                while not readings or (len(readings) < wanted and time.monotonic() < deadline):
                    self._codes = {bank: rows[len(readings)] for bank, rows in codes.items()}
                    self._establish()
                    readings.append(self._probe_connection.use(self._measure))
                    self._unchecked = set(self._in_signal_path)
                self._check()
                return np.array(readings)
            except Fault as fault:
                self._note(fault)
                if fault.connection is self._probe_connection:
                    self._rf.connection.close()  # the probe may have failed in tuning a separate source
                if len(readings) > furthest:
                    furthest = len(readings)
                    retries.note_progress()
                if fault.state_lost:
                    self.retaken += len(readings)
                    readings, wanted = [], 1
                retries.tolerate(fault)

    def make_safe(self) -> dict[str, str]:
        """Switch RF off, set full attenuation, and read both back. Returns what is not confirmed, and why."""
        self._codes, self._rf.wanted, self.applied = self._safe_codes(), False, None
        return self.safe_state.enter()

    @property
    def banks(self) -> tuple[WiredBank, ...]:
        return self._banks

    def _safe_codes(self) -> _Codes:
        return {bank: bank.safe_codes() for bank in self._banks if bank.attenuates}

    def _connect(self, name: str, instrument: Instrument) -> Connection:
        if instrument.address not in self.addresses:
            self._connections.append(Connection(instrument.address, self.interlock))
        connection = self._connections[self.addresses.index(instrument.address)]
        connection.instruments[name] = instrument
        return connection

    def _channel_codes(self, states: States) -> _Codes:
        size = self.controls[0].size
        if states.attenuator_codes.shape[1:] != (size,) or states.phase_codes.shape[1:] != (size,):
            raise InputError(f"a state needs two codes for each of the bench's {size} elements")
        return {
            bank: bank.channel_codes(states.attenuator_codes if bank.attenuates else states.phase_codes)
            for bank in self._banks
        }

    def _establish(self) -> None:
        """Bring every instrument to what is wanted of it, RF last, and let it all settle."""
        if self._after_fault:
            self._after_fault = False
            self._rf.distrust()
            for bank in self._banks:
                bank.distrust()
        self._overlap.quickest(self._with_banks, self._set_banks)
        self._rf.establish()
        self.interlock.wait_until(max([self._rf.settled_at, *[bank.settled_at for bank in self._banks]]))

    def _set_banks(self, connection: Connection) -> None:
        for bank in connection.banks:
            if (codes := self._codes.get(bank)) is not None:
                connection.use(bank.set, codes)

    def _measure(self) -> Complexes:
        try:
            reading = self._probe.read()
            if len(reading) != len(self.controls):
                raise InstrumentError(f"gave {len(reading)} values for {len(self.controls)} frequencies")
            if not all(abs(value) < SENTINEL for value in reading.tolist()):
                raise InstrumentError("the reading is not a number, or the probe is overloaded")
        except (InstrumentError, OSError):
            self.retaken += 1
            raise
        return reading

    def _check(self) -> None:
        """Read back whatever has not been read back since the last reading."""

        def check(connection: Connection) -> None:
            for bank in connection.banks:
                if bank in self._codes:
                    connection.use(bank.check)
            if connection is self._rf.connection:
                connection.use(self._rf.check)
            self._unchecked.discard(connection)

        self._overlap.as_before([each for each in self._connections if each in self._unchecked], check)

    def _establish_and_check(self) -> None:
        self._establish()
        self._unchecked = set(self._in_signal_path)
        self._check()

    def _count(self, fault: Fault) -> None:
        """Count a fault, but do not log it: a blocked terminal must not hold up the safe state."""
        self.faults += 1
        self._after_fault = True

    def _note(self, fault: Fault) -> None:
        self._count(fault)
        _log.warning("instrument fault %d: %s", self.faults, fault)

    def _persist(self, task: Callable[[], None]) -> None:
        RetryPolicy(OPENINGS_IN_A_RUN, self.interlock.should_stop).persist(task, self._note)
