"""How a template instrument is spoken to: joined lines, confirmations and the error queue."""

from collections.abc import Sequence

from pydantic import Field

from calibd.bench.instruments import Context
from calibd.errors import InstrumentError
from calibd_drivers.links.link import Link, shown
from calibd_drivers.links.settings import LinkSettings
from calibd_drivers.replies import is_no_error
from calibd_drivers.template.commands import Command

_DEEPEST_ERROR_QUEUE = 100


class DialogueSettings(LinkSettings):
    terminator: str = Field("\n", pattern=r"^[\x00-\x7f]{1,4}$")
    """Ends each line that is sent."""
    echo: bool = False
    """Whether the instrument repeats each line before it answers."""
    prompt: Command = ""
    """Text that the instrument prints when it is ready, to be skipped."""
    identify: Command = ""
    """A query with a fixed reply. It names the instrument, and gets back in step after a fault."""
    setup: tuple[Command, ...] = ()
    """Commands to send once on each new connection."""
    join: Command = ""
    """Joins several commands on one line, such as ";"."""
    max_line_chars: int = Field(1024, ge=16)
    """Joined commands go on further lines beyond this length."""
    sync: Command = ""
    """A query that is answered once all the commands before it are complete."""
    expect: Command = ""
    """The reply to `sync` or, where there is no `sync`, to each command."""
    errors: Command = ""
    """A query of the error queue, asked after every change and reading. 0 means no error."""

    @property
    def confirms_commands(self) -> bool:
        return bool(self.sync or self.expect or self.errors)


class Dialogue:
    def __init__(self, settings: DialogueSettings, context: Context) -> None:
        self.link = Link.shared(settings, context, settings.terminator, settings.prompt)
        self._settings = settings
        self._join, self._expect = settings.join, settings.expect.strip()
        self._reply_separator = settings.join.strip(" :") or ";"
        self._each_is_answered = bool(settings.expect and not settings.sync)
        self._sync = [settings.sync] if settings.sync else []
        # After a ";", SCPI would look for SYST:ERR? under the previous command's node.
        needs_root = settings.join.strip() == ";" and settings.errors.upper().startswith("SYST")
        self._errors = [":" * needs_root + settings.errors] if settings.errors else []
        self._closing_chars = len(self._join.join(["", *self._sync, *self._errors]))
        self._no_error = "0"

    def open(self) -> str:
        """Connect, get in step, and discard errors left by others. Returns the identity."""
        settings = self._settings
        self.link.open()
        identity = "not identified"
        if settings.identify:
            identity = self.link.identify(settings.identify, settings.echo)
        else:
            self.link.drain()
        for _ in range(_DEEPEST_ERROR_QUEUE if settings.errors else 0):
            if is_no_error(self.ask(settings.errors)):
                break
        return identity

    def set_up(self) -> None:
        for command in self._settings.setup:
            self.command([command])

    def ask(self, query: str) -> str:
        return self._exchange(query, 1)[0]

    def ask_each(self, queries: Sequence[str]) -> list[str]:
        if not self._join:
            return [self.ask(query) for query in queries]
        lines = self._by_line(queries, 0)
        return [reply for line in lines for reply in self._exchange(self._join.join(line), len(line))]

    def command(self, commands: Sequence[str]) -> None:
        """Return once the instrument has confirmed them all."""
        for group in self._by_line(commands, self._closing_chars) if self._join else [commands]:
            self._confirmed(group, [])

    def measure(self, commands: Sequence[str], fetch: str) -> str:
        """The reply to `fetch`, which is sent after the commands are complete."""
        return self._confirmed(commands, [fetch])[0]

    def _confirmed(self, commands: Sequence[str], queries: list[str]) -> list[str]:
        closing = [*self._sync, *queries, *self._errors]
        confirmations = len(commands) if self._each_is_answered else len(self._sync)
        if self._join:
            count = confirmations + len(queries) + len(self._errors)
            replies = self._exchange(self._join.join([*commands, *closing]), count)
            for reply in replies[:confirmations]:
                self._check(reply)
        else:
            replies = []
            for index, line in enumerate([*commands, *closing]):
                is_answered = self._each_is_answered or index >= len(commands)
                replies += self._exchange(line, int(is_answered))
                if is_answered and len(replies) <= confirmations:
                    self._check(replies[-1])
        if self._errors and replies[-1] != self._no_error:
            if not is_no_error(replies[-1]):
                sent = (self._join or ", ").join([*commands, *queries])
                raise InstrumentError(f"reports the error {shown(replies[-1])} after {shown(sent)}")
            self._no_error = replies[-1]  # in this instrument's words, which need no parsing next time
        return replies[confirmations:]

    def _check(self, reply: str) -> None:
        # Some instruments sign their integers: *OPC? gives +1.
        if reply != self._expect and self._expect and reply.lstrip("+") != self._expect.lstrip("+"):
            raise self.link.unexpected(reply, shown(self._expect))

    def _exchange(self, line: str, count: int) -> list[str]:
        """Send one line and take `count` replies, whether they come joined or on lines of their own."""
        link = self.link
        link.write(line)
        if self._settings.echo and (echo := link.read_line()) != line.strip():
            raise link.unexpected(echo, "its echo")
        replies: list[str] = []
        while len(replies) < count:
            replies += map(str.strip, link.read_line().split(self._reply_separator, count - len(replies) - 1))
        if count:
            link.end_exchange()
        else:
            link.expect_no_reply()
        return replies

    def _by_line(self, commands: Sequence[str], closing_chars: int) -> list[Sequence[str]]:
        room = self._settings.max_line_chars - closing_chars
        if len(self._join.join(commands)) <= room:
            return [commands]
        per_line = max(1, (room + len(self._join)) // (max(map(len, commands)) + len(self._join)))
        return [commands[start : start + per_line] for start in range(0, len(commands), per_line)]
