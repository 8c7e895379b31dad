"""SCPI's grammar: headers in long and short form, several commands on a line, and typed arguments."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

ERROR_TEXTS = {
    -104: "Data type error",
    -109: "Missing parameter",
    -113: "Undefined header",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -231: "Data questionable",
    -350: "Queue overflow",
}
NOT_A_NUMBER = 9.91e37
_QUOTED_OR_PLAIN = r"""(?:'[^']*'|"[^"]*"|[^%s])+"""
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*(GHZ|MHZ|KHZ|HZ|DBM|DB|MS|S|)")
_UNITS = {"GHZ": 1e9, "MHZ": 1e6, "KHZ": 1e3, "MS": 1e-3}


class ScpiError(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


@dataclass(frozen=True)
class Call:
    """One command, as its handler gets it."""

    arguments: tuple[str, ...]
    suffix: int = 1
    """The number in the header, where its pattern has `<n>`."""

    def text(self, index: int = 0) -> str:
        if index >= len(self.arguments):
            raise ScpiError(-109)
        return self.arguments[index]


@cache
def header_pattern(notation: str) -> re.Pattern[str]:
    """From the manuals' notation, such as `CALCulate#[:SELected]:DATA?`. `#` is a channel, and must be 1."""
    symbols = {"[": "(?:", "]": ")?", "#": "1?", "<n>": r"(\d{0,4})", "?": r"\?", "*": r"\*"}

    def translate(token: re.Match[str]) -> str:
        return symbols.get(token[0]) or f"(?:{token[0].upper()})?"

    return re.compile(re.sub(r"<n>|[][#?*]|[a-z]+", translate, notation))


def commands(line: str) -> Iterator[tuple[str, tuple[str, ...]]]:
    """Full headers with their arguments. After `;`, a header without a leading colon is a relative one."""
    branch = ""
    for command in filter(str.strip, re.findall(_QUOTED_OR_PLAIN % ";", line)):
        header, *rest = command.split(None, 1)
        header = header.upper()
        if not header.startswith("*"):
            header = header[1:] if header.startswith(":") else branch + header
            branch = header[: header.rfind(":") + 1]
        arguments = re.findall(_QUOTED_OR_PLAIN % ",", "".join(rest))
        yield header, tuple(argument.strip().strip("'\"") for argument in arguments)


@dataclass(frozen=True)
class Kind:
    """How a setting is read and shown."""

    parse: Callable[[str], Any]
    show: Callable[[Any], str] = str


def real(lowest: float, highest: float) -> Kind:
    def parse(text: str) -> float:
        if not (match := _NUMBER.fullmatch(text.upper())):
            raise ScpiError(-104)
        value = float(match[1]) * _UNITS.get(match[2], 1)
        if not (math.isfinite(value) and lowest <= value <= highest):
            raise ScpiError(-222)
        return value

    return Kind(parse, lambda value: f"{value:+.11E}")


def clamped(lowest: float, highest: float, show: Callable[[float], str] = "{:+.11E}".format) -> Kind:
    """A number that is silently moved into its range."""
    return Kind(lambda text: min(max(real(-math.inf, math.inf).parse(text), lowest), highest), show)


def integer(lowest: int, highest: int) -> Kind:
    return Kind(lambda text: round(real(lowest, highest).parse(text)))


def choice(*notations: str) -> Kind:
    """Kept and shown in the short form."""

    def parse(text: str) -> str:
        for notation in notations:
            if header_pattern(notation).fullmatch(text.upper()):
                return re.sub("[a-z]", "", notation)
        raise ScpiError(-224)

    return Kind(parse)


def switch(off: str = "0", on: str = "1") -> Kind:
    words = choice("ON", "1", on, "OFF", "0", off)
    return Kind(lambda text: words.parse(text) in ("ON", "1", on), lambda value: on if value else off)
