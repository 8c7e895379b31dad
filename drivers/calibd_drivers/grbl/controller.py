"""Grbl 1.1's dialogue: lines that end in `ok` or `error`, status reports, and real-time commands."""

import re
import time
from dataclasses import dataclass

from calibd.errors import InstrumentError, MismatchError
from calibd_drivers.links.link import Link, shown
from calibd_drivers.quantities import NUMBER

_STATUS, _FEED_HOLD, _JOG_CANCEL, _RESET = b"?", b"!", b"\x85", b"\x18"
_LENGTHS = rf"{NUMBER}(?:,{NUMBER})+"
_REPORT = re.compile(rf"<([A-Za-z]+(?::\d)?)\|([MW])Pos:({_LENGTHS})(\|[^<>]*)?>")
_OFFSET = re.compile(rf"\|WCO:({_LENGTHS})(?:\||$)")
_MOST_LINES = 500  # `$$` is the longest reply, and its successors list a few hundred settings
_BRAKING_S = 5.0  # from 3,000 mm a minute at the default 10 mm/s^2
_POLL_S = 0.02
_ERRORS = {
    "error:5": "homing is not enabled ($22)",
    "error:8": "it is not idle",
    "error:9": "it is locked by an alarm",
    "error:15": "the position is beyond its soft limits; see `origin_mm`",
    "ALARM:1": "a limit switch was hit; reset it and home it",
    "ALARM:2": "a move was beyond its soft limits; reset it",
    "ALARM:3": "it was reset while moving",
    **dict.fromkeys(("ALARM:6", "ALARM:7", "ALARM:8", "ALARM:9"), "homing failed"),
}
_LASTING_ERRORS = ("error:5", "error:9", "error:15")
"""Another try meets these again, as it does an alarm. The others may come from a garbled line."""


@dataclass(frozen=True)
class Status:
    """One status report. Lengths are in millimetres, or in inches if $13 is set."""

    state: str
    is_machine: bool
    """Whether `place` is in machine coordinates, and not in work coordinates."""
    place: list[float]
    work_offset: list[float] | None
    """Only one report in 10 to 30 has it."""


class Controller:
    def __init__(self, link: Link) -> None:
        self._link = link
        self.is_homing = False
        self._heard_while_homing = b""

    def open(self) -> str:
        """Connect, end any half-sent line, and discard old replies. Returns the version."""
        link = self._link
        link.open()
        if self.is_homing:  # its `ok` may be lost, and until then it answers nothing
            self._abandon_homing()
        link.write("")
        link.write_bytes(_STATUS)
        for _ in range(_MOST_LINES):
            if "<" in link.read_line():
                break
        link.drain()
        link.declare_in_step()
        if self.status().state not in ("Idle", "Alarm"):  # `$I` would be refused
            return "Grbl"
        versions = [line[5:].rstrip(":]") for line in self.command("$I") if line.startswith("[VER:")]
        return " ".join(["Grbl", *versions])

    def command(self, line: str) -> list[str]:
        """Send a line, and return what is said before its `ok`."""
        self._link.write(line)
        said: list[str] = []
        while (reply := self._read_line()) != "ok":
            said.append(reply)
            if len(said) > _MOST_LINES:
                raise self._link.unexpected(reply, "ok")
        return said

    def settings(self) -> dict[int, str]:
        found = (re.fullmatch(r"\$(\d+)=(\S+).*", line) for line in self.command("$$"))
        return {int(each[1]): each[2] for each in found if each}

    def status(self) -> Status:
        self._link.write_bytes(_STATUS)
        reply = self._read_line()
        while reply.startswith("[MSG:"):
            reply = self._read_line()
        if not (report := _REPORT.fullmatch(reply)):
            raise self._link.unexpected(reply, "a status report of Grbl 1.1")
        offset = _OFFSET.search(report[4] or "")
        return Status(
            report[1], report[2] == "M", _numbers(report[3]), _numbers(offset[1]) if offset else None
        )

    def start_homing(self) -> None:
        self.is_homing, self._heard_while_homing = True, b""
        self._link.write("$H")

    def has_homed(self) -> bool:
        """Listen briefly for the end of the homing cycle, during which Grbl gives no status."""
        self._heard_while_homing += self._link.drain()
        for line in self._heard_while_homing.decode("latin-1").split("\n")[:-1]:
            if line.strip() and not line.startswith(("[", ">")):  # messages, and the start-up lines
                self.is_homing = False
                _refuse_trouble(line.strip())
        return not self.is_homing

    def halt(self) -> Status:
        """Brake to a standstill, which keeps the position, and drop the queued jogs."""
        if self.is_homing:
            self._abandon_homing()
        deadline = time.monotonic() + _BRAKING_S + self._link.timeout_s
        while True:
            # A feed hold would leave an idle controller suspended, whereas this is then ignored.
            self._link.write_bytes(_JOG_CANCEL)
            status = self.status()
            if status.state not in ("Jog", "Run", "Home", "Hold:1"):
                return status
            if status.state == "Run":
                self._link.write_bytes(_FEED_HOLD)
            if time.monotonic() > deadline:
                raise InstrumentError(f"does not stop; its state is {status.state}")
            time.sleep(_POLL_S)

    def _abandon_homing(self) -> None:
        """Only a reset ends a homing cycle. There is no position to lose yet."""
        self._link.write_bytes(_RESET)
        self.is_homing = False
        self._link.read_until("Grbl")
        self._link.drain()

    def _read_line(self) -> str:
        _refuse_trouble(line := self._link.read_line())
        return line


def _refuse_trouble(line: str) -> None:
    if line.startswith("Grbl"):
        raise InstrumentError("has restarted")
    if line.startswith(("error:", "ALARM:")):
        error = MismatchError if line.startswith("ALARM:") or line in _LASTING_ERRORS else InstrumentError
        raise error(f"reports {shown(line)}" + (f": {_ERRORS[line]}" if line in _ERRORS else ""))


def _numbers(text: str) -> list[float]:
    return [float(each) for each in text.split(",")]
