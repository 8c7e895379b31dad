"""Lines to and from an instrument, with deadlines, a trace, and the means to get back in step."""

import re
import string
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

from calibd.bench.instruments import Context
from calibd.errors import InputError, InstrumentError
from calibd_drivers.links.port import Port, SocketPort
from calibd_drivers.links.settings import LinkSettings

QUIET_S = 0.02
"""So long a silence means that the instrument has said all that it had ready."""
_LONGEST_REPLY_BYTES = 2**20
_MOST_IDENTITY_QUERIES = 5
_SHOWN_CHARS = 80
_PADDING = string.whitespace + "\0"
_UNIT_SIGNS = "°µ".encode("latin-1")  # all that a reply may hold beyond ASCII, in Latin-1 or in UTF-8
_UTF8_LEAD_OF_SIGN = re.compile(b"\xc2(?=[%s])" % _UNIT_SIGNS)


def shown(reply: str | bytes) -> str:
    """A reply, fit to be quoted in a message."""
    text = reply.decode("latin-1") if isinstance(reply, bytes) else reply
    return ascii(text[:_SHOWN_CHARS]) + ("..." if len(text) > _SHOWN_CHARS else "")


def _open_port(settings: LinkSettings, terminator: str) -> Port:
    if endpoint := settings.host_and_port:
        return SocketPort(*endpoint, settings.timeout_s)
    # Imported here because PyVISA is slow to load, and checking a configuration does not need it.
    if (url := settings.serial_url) is not None:
        from calibd_drivers.links.serial_port import open_serial

        return open_serial(url, settings)
    from calibd_drivers.links.visa_port import open_visa

    return open_visa(settings, terminator)


class Link:
    """Commands end in `terminator`. Replies end in it, CR or LF; blank lines and prompts are skipped."""

    def __init__(
        self,
        settings: LinkSettings,
        terminator: str = "\n",
        prompt: str = "",
        trace: Callable[[str], None] | None = None,
    ) -> None:
        self.address, self.timeout_s = settings.address, settings.timeout_s
        self.open_port: Callable[[], Port] = partial(_open_port, settings, terminator)
        self._boot_s, self._terminator, self._trace = settings.boot_s, terminator, trace
        ends = re.escape(b"\r\n" + terminator[-1].encode())
        blank = b"(?:[\\s\\0%s]%s)*+" % (ends, b"|" + re.escape(prompt.encode()) if prompt else b"")
        self._blank, self._line = re.compile(blank), re.compile(b"%s([^%s]+)[%s]" % (blank, ends, ends))
        self._port: Port | None = None
        self._received = b""
        self._last_sent = ""
        self._was_open = False
        self._may_be_behind = False
        self._owners: dict[str, object] = {}
        self._before_exchange: Callable[[], None] = lambda: None
        self._is_in_exchange = False

    @classmethod
    def shared(
        cls, settings: LinkSettings, context: Context, terminator: str = "\n", prompt: str = ""
    ) -> "Link":
        """The one link that all the drivers with this address use."""
        form = (terminator, prompt, settings.baud, settings.framing, settings.visa_library)
        first_form, link = context.shared(
            f"link {settings.address}", lambda: (form, cls(settings, terminator, prompt, context.trace))
        )
        if form != first_form:
            raise InputError(f"{settings.address} is also used with another terminator, prompt or baud")
        link._before_exchange = context.interlock.check
        link.timeout_s = max(link.timeout_s, settings.timeout_s)
        return link

    def claim(self, places: Iterable[str], owner: object, key: str) -> None:
        """Refuse two tables that drive the same channel. `key` is the setting that tells them apart."""
        for place in places:
            if self._owners.setdefault(place, owner) != owner:
                raise InputError(f"{place} of {self.address} is taken; set `{key}`")

    def open(self) -> None:
        """Does nothing if already open."""
        if self._port is not None:
            return
        self._log("opening")
        try:
            self._port = self.open_port()
        except OSError as error:
            raise self._failure("cannot connect", error) from error
        self._received, self._may_be_behind, self._was_open = b"", self._was_open, True
        if self._boot_s:
            time.sleep(self._boot_s)
            self.drain()

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            self._log("closing")
            with suppress(OSError):
                port.close()

    def write(self, command: str) -> None:
        self._send((command + self._terminator).encode("ascii"), command)

    def write_bytes(self, data: bytes) -> None:
        """Send these bytes alone, with no terminator."""
        self._send(data, data.decode("latin-1"))

    def _send(self, data: bytes, command: str) -> None:
        if self._port is None:
            raise InstrumentError("the link is closed")
        if not self._is_in_exchange:  # a stop then leaves no reply owed, and the link can be used at once
            self._before_exchange()
            self._is_in_exchange = True
        self._last_sent = command
        if self._trace:
            self._log(f"> {data.decode('latin-1')!a}")
        try:
            self._port.send(data)
        except OSError as error:
            raise self._failure("cannot send", error) from error

    def read_line(self, extra_s: float = 0.0) -> str:
        """`extra_s` is allowed on top of the time-out, for a sweep that is known to be long."""
        line = self._read(self._line, extra_s)
        if line.isascii():
            return line.decode().rstrip(_PADDING)
        text = _UTF8_LEAD_OF_SIGN.sub(b"", line)
        if not text.translate(None, _UNIT_SIGNS).isascii():
            raise self.unexpected(line)
        return text.decode("latin-1").rstrip(_PADDING)

    def read_until(self, marker: str, extra_s: float = 0.0) -> str:
        """Everything before the next `marker`, line ends included."""
        pattern = re.compile(b"(.*?)" + re.escape(marker.encode()), re.DOTALL)
        return self._read(pattern, extra_s).decode("latin-1")

    def query(self, command: str, extra_s: float = 0.0) -> str:
        self.write(command)
        reply = self.read_line(extra_s)
        self.end_exchange()
        return reply

    def end_exchange(self) -> None:
        """Raise if there is more to read: the reply just taken may then have been an older one."""
        surplus = self._received
        if self._may_be_behind:  # reopened with no identity to go by, so only silence can show it
            surplus = self.drain(self.timeout_s)
            self._may_be_behind = False
        if surplus and not self._blank.fullmatch(surplus):
            raise InstrumentError(
                f"out of step: {shown(surplus)} follows the reply to {shown(self._last_sent)}"
            )

    def expect_no_reply(self) -> None:
        """End an exchange that was only a command, so that a stop can come before the next one."""
        self._is_in_exchange = False

    def drain(self, quiet_s: float = QUIET_S) -> bytes:
        """Take whatever arrives until the instrument has been silent for `quiet_s`."""
        deadline = time.monotonic() + quiet_s + self.timeout_s
        while self._port is not None and self._port.is_stream and self._receive(quiet_s):
            if time.monotonic() > deadline:
                raise InstrumentError(f"does not stop sending: {shown(self._received)}")
        drained, self._received = self._received, b""
        return drained

    def identify(self, command: str, may_echo: bool = False) -> str:
        """Get in step: ask until two replies in a row agree, which no greeting or late reading does."""
        previous = None
        for _ in range(_MOST_IDENTITY_QUERIES):
            self.write(command)
            reply = self._read(self._line, 0).decode("latin-1").rstrip(_PADDING)
            if may_echo and reply == command:
                reply = self._read(self._line, 0).decode("latin-1").rstrip(_PADDING)
            self.drain()
            if reply == previous:
                self.declare_in_step()
                return reply
            previous = reply
        raise InstrumentError(f"never gives the same reply to {shown(command)} twice")

    def declare_in_step(self) -> None:
        """For a driver that has its own proof that no older reply can follow."""
        self._may_be_behind = False

    def unexpected(self, reply: str | bytes, wanted: str = "") -> InstrumentError:
        """The error to raise for a reply that makes no sense."""
        instead = f", not {wanted}" if wanted else ""
        return InstrumentError(f"the reply to {shown(self._last_sent)} is {shown(reply)}{instead}")

    def _read(self, pattern: re.Pattern[bytes], extra_s: float) -> bytes:
        remaining_s = allowed_s = self.timeout_s + extra_s
        deadline = time.monotonic() + allowed_s
        while not (self._received and (match := pattern.match(self._received))):
            if remaining_s <= 0 or not self._receive(remaining_s):
                got = "" if self._blank.fullmatch(self._received) else f", only {shown(self._received)}"
                raise InstrumentError(f"no reply to {shown(self._last_sent)} within {allowed_s:g} s{got}")
            remaining_s = deadline - time.monotonic()
        self._received, self._is_in_exchange = self._received[match.end() :], False
        return match[1]

    def _receive(self, timeout_s: float) -> bool:
        if self._port is None:
            raise InstrumentError("the link is closed")
        try:
            data = self._port.receive(timeout_s)
        except OSError as error:
            raise self._failure("the link is lost", error) from error
        if data and self._trace:
            self._log(f"< {data.decode('latin-1')!a}")
        self._received += data
        if len(self._received) > _LONGEST_REPLY_BYTES:
            raise InstrumentError(f"does not stop sending: {shown(self._received)}")
        return bool(data)

    def _failure(self, what: str, error: OSError) -> InstrumentError:
        message = f"{what}: {error.strerror or error}"
        self._log(message)
        return InstrumentError(message)

    def _log(self, text: str) -> None:
        if self._trace:
            with suppress(OSError):  # a closed terminal must not keep RF from being switched off
                self._trace(f"{self.address} {text}")


class OnLink:
    """A base for drivers, with the part of an Instrument that is the same for all that use a Link."""

    def __init__(self, link: Link) -> None:
        self.link = link

    @property
    def address(self) -> str:
        return self.link.address

    def close(self) -> None:
        self.link.close()
