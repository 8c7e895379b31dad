"""What the drivers of SCPI probes have in common."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping

from calibd.bench.instruments import Context
from calibd.errors import InstrumentError
from calibd_drivers.links.link import Link, OnLink, shown
from calibd_drivers.links.settings import LinkSettings
from calibd_drivers.replies import is_no_error, parse_numbers

_POLL_S = 0.001


class ScpiProbe(OnLink, ABC):
    """Set-up waits until it is needed, so that a refused setting can never stop RF being switched off."""

    def __init__(self, settings: LinkSettings, context: Context) -> None:
        super().__init__(Link.shared(settings, context))
        self._is_set_up = False

    def open(self) -> str:
        self._is_set_up = False
        self.link.open()
        identity = self.link.identify("*IDN?")
        self.link.write("*CLS")
        return identity

    @abstractmethod
    def _set_up(self) -> None: ...

    def _ensure_set_up(self) -> None:
        if not self._is_set_up:
            self._set_up()
            self._is_set_up = True

    def _command(self, *commands: str) -> None:
        """One at a time, so that an error names the command that caused it."""
        for command in commands:
            self.link.write(command)
            self._check_errors(command)

    def _accepts(self, command: str) -> bool:
        """Send a command that some models or versions lack, and return whether this one has it."""
        self.link.write(command)
        if self._queued_error() is None:
            return True
        # A garbled reply must not pass for a refusal, so that has to come twice.
        self.link.write(command)
        return self._queued_error() is None

    def _complete(self, command: str, duration_s: float) -> None:
        """Start an operation and wait for its end."""
        if (reply := self.link.query(f"{command};*OPC?", duration_s)) not in ("1", "+1"):
            raise self.link.unexpected(reply, "1")

    def _wait_while(self, is_busy: Callable[[], bool], duration_s: float) -> None:
        """Poll for the end of an operation that `*OPC?` does not wait for."""
        allowed_s = self.link.timeout_s + duration_s
        deadline = time.monotonic() + allowed_s
        while is_busy():
            if time.monotonic() > deadline:
                raise InstrumentError(f"is still measuring after {allowed_s:g} s")
            time.sleep(_POLL_S)

    def _status(self, query: str) -> int:
        """Read one or more status registers, and return the bits that are set in any."""
        bits = 0
        for register in parse_numbers(self.link.query(query), query.count("?")):
            bits |= int(register)
        return bits

    def _check_status(self, query: str, problems: Mapping[int, str]) -> None:
        """Raise if a status register has one of the bits that `problems` names by number."""
        bits = self._status(query)
        if found := [problem for bit, problem in problems.items() if bits >> bit & 1]:
            raise InstrumentError("; ".join(found))

    def _fetch(self, query: str) -> str:
        """An overload or an ignored trigger may show only in the error queue."""
        reply = self.link.query(query)
        self._check_errors(query)
        return reply

    def _check_errors(self, command: str) -> None:
        if (error := self._queued_error()) is not None:
            raise InstrumentError(f"reports the error {shown(error)} after {shown(command)}")

    def _queued_error(self) -> str | None:
        reply = self.link.query("SYST:ERR?")
        return None if is_no_error(reply) else reply
