"""The part that SCPI instruments have in common: a table of commands, settings and an error queue."""

import re
from collections import deque
from collections.abc import Callable
from typing import Any, ClassVar

from calibd_sim.emulators.emulator import Emulator
from calibd_sim.emulators.scpi_syntax import (
    ERROR_TEXTS,
    Call,
    Kind,
    ScpiError,
    commands,
    header_pattern,
    integer,
)

Handler = Callable[[Call], str | bytes | None]

_QUEUE_LENGTH = 20
_EVENT_COMPLETE, _EVENT_EXECUTION_ERROR, _EVENT_COMMAND_ERROR = 1, 16, 32
_STATUS_ERROR_QUEUED = 4


class ScpiEmulator(Emulator):
    """A command that fails leaves an error in the queue, and a query that fails gets no reply at all."""

    identity: ClassVar[str]
    reply_separator: ClassVar[bytes] = b";"

    def __init__(self) -> None:
        super().__init__()
        self.values: dict[str, Any] = {}
        self._presets: dict[str, Any] = {}
        self._handlers: dict[re.Pattern[str], Handler] = {}
        self._errors: deque[int] = deque()
        self._events = 0
        self._wants_completion = False
        self.on("*IDN?", lambda _: self.identity)
        self.on("*RST", lambda _: self.preset())
        self.on("*CLS", lambda _: self.clear_status())
        self.on("*WAI", lambda _: self.wait())
        self.on("*OPC", self._ask_for_completion)
        self.on("*OPC?", self._completed)
        self.on("*ESR?", self._read_events)
        self.on("*STB?", lambda _: str(_STATUS_ERROR_QUEUED if self._errors else 0))
        self.setting("*ESE", "event_mask", 0, integer(0, 255))
        self.setting("*SRE", "service_mask", 0, integer(0, 255))

    def on(self, notation: str, handler: Handler) -> None:
        """Add a command, or replace one. Aliases are separated by blanks."""
        for alias in notation.split():
            self._handlers[header_pattern(alias)] = handler

    def setting(
        self, notation: str, key: str, preset: Any, kind: Kind, then: Callable[[], None] = lambda: None
    ) -> None:
        """Add a command that stores `values[key]` and calls `then`, and its query."""

        def store(call: Call) -> None:
            self.values[key] = kind.parse(call.text())
            then()

        self.values[key] = self._presets[key] = preset
        for alias in notation.split():
            self.on(alias, store)
            self.on(alias + "?", lambda _: kind.show(self.values[key]))

    def offer_error_queue(self, no_error: str) -> None:
        def pop(_: Call) -> str:
            code = self._errors.popleft() if self._errors else 0
            return f'{code},"{ERROR_TEXTS[code]}"' if code else f'{no_error},"No error"'

        self.on("SYSTem:ERRor[:NEXT]?", pop)
        self.on("SYSTem:ERRor:COUNt?", lambda _: str(len(self._errors)))

    def report(self, code: int) -> None:
        self._events |= _EVENT_COMMAND_ERROR if code > -200 else _EVENT_EXECUTION_ERROR
        if len(self._errors) < _QUEUE_LENGTH:
            self._errors.append(code)
        else:
            self._errors[-1] = -350

    def preset(self) -> None:
        self.values.update(self._presets)

    def power_up(self) -> None:
        self.clear_status()
        self.preset()

    def wait(self) -> None:
        """Until what `*OPC?` and `*WAI` wait for has ended."""
        if self.detector:
            self.detector.wait()

    def respond(self, line: bytes) -> bytes:
        replies = []
        for header, arguments in commands(line.decode("latin-1")):
            try:
                reply = self._obey(header, arguments)
            except ScpiError as error:
                self.report(error.code)
            else:
                if reply is not None:
                    replies.append(reply.encode("latin-1") if isinstance(reply, str) else reply)
        return self.reply_separator.join(replies) + b"\n" if replies else b""

    def _obey(self, header: str, arguments: tuple[str, ...]) -> str | bytes | None:
        for pattern, handler in self._handlers.items():
            if match := pattern.fullmatch(header):
                return handler(Call(arguments, int(match[1] or 1) if pattern.groups else 1))
        raise ScpiError(-113)

    def clear_status(self) -> None:
        self._errors.clear()
        self._events, self._wants_completion = 0, False

    def _completed(self, _: Call) -> str:
        self.wait()
        return "1"

    def _ask_for_completion(self, _: Call) -> None:
        self._wants_completion = True

    def _read_events(self, _: Call) -> str:
        if self._wants_completion and not (self.detector and self.detector.sweeping):
            self._events, self._wants_completion = self._events | _EVENT_COMPLETE, False
        events, self._events = self._events, 0
        return str(events)
