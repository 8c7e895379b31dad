"""What the drivers of SCPI probes have in common."""

from abc import ABC, abstractmethod

from calibd.bench.instruments import Context
from calibd.errors import InstrumentError
from calibd_drivers.links.link import Link, OnLink, shown
from calibd_drivers.links.settings import LinkSettings
from calibd_drivers.replies import is_no_error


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

    def _complete(self, command: str, duration_s: float) -> None:
        """Start an operation and wait for its end."""
        if (reply := self.link.query(f"{command};*OPC?", duration_s)) not in ("1", "+1"):
            raise self.link.unexpected(reply, "1")

    def _fetch(self, query: str) -> str:
        """An overload or an ignored trigger may show only in the error queue."""
        reply = self.link.query(query)
        self._check_errors(query)
        return reply

    def _check_errors(self, command: str) -> None:
        if not is_no_error(reply := self.link.query("SYST:ERR?")):
            raise InstrumentError(f"reports the error {shown(reply)} after {shown(command)}")
