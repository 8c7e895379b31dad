"""Commands as users write them: text with named placeholders, and nothing that is evaluated."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated

from pydantic import AfterValidator

_BRACES = re.compile(r"\{\{|\}\}|\{([^{}]*)\}|[{}]")
_NUMBER_FORMAT = re.compile(r"\+?(0?\d{1,2})?(\.\d{1,2})?[dxXbfeEg]?")
_WHOLE_NUMBERS = ("channel", "code", "codes", "number")
_MOST_REMEMBERED_CODES = 1024


def _one_line(command: str) -> str:
    if not (command.isascii() and command.replace("\t", " ").isprintable()):
        raise ValueError("must be one line of ASCII text; the terminator is added for you")
    return command


Command = Annotated[str, AfterValidator(_one_line)]


def placeholders(template: str) -> list[str]:
    return [match[1].partition(":")[0] for match in _BRACES.finditer(template) if match[1] is not None]


def fields_of(template: str) -> list[str]:
    """List the placeholders as they are written, with their braces and formats."""
    return [match[0] for match in _BRACES.finditer(template) if match[1] is not None]


def takes(*names: str) -> AfterValidator:
    """Validates a template that may use these placeholders."""
    return AfterValidator(partial(_checked, names))


def _checked(names: tuple[str, ...], template: str) -> str:
    for match in _BRACES.finditer(_one_line(template)):
        if match[0] in ("{", "}"):
            raise ValueError(f"has an unpaired {match[0]}; write {match[0] * 2} to send one")
        if match[1] is None:
            continue
        name, _, form = match[1].partition(":")
        if name not in names:
            known = ", ".join(f"{{{each}}}" for each in names)
            raise ValueError(f"{match[0]} is not a placeholder here; there are {known}")
        if not _can_format(name, form):
            raise ValueError(f"{match[0]} has no usable number format; try {{code:02X}} or {{db:.2f}}")
    return template


def _can_format(name: str, form: str) -> bool:
    try:
        return bool(_NUMBER_FORMAT.fullmatch(form) and _number(1 if name in _WHOLE_NUMBERS else 1.0, form))
    except ValueError:
        return False


def _number(value: float | str, form: str) -> str:
    return value if isinstance(value, str) else format(value, form or ".12g")


def fill(template: str, values: Mapping[str, float | str]) -> str:
    """The command for a checked template."""

    def replace(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0][0]
        name, _, form = match[1].partition(":")
        return _number(values[name], form)

    return _BRACES.sub(replace, template)


def split_at_placeholder(template: str) -> tuple[str, str, str]:
    """For a checked template with one placeholder: the text before it, itself, and the text after it."""
    (match,) = (match for match in _BRACES.finditer(template) if match[1] is not None)
    return fill(template[: match.start()], {}), match[0], fill(template[match.end() :], {})


class CommandTable(dict[int, str]):
    """The text for each code. It is made on first use, since formatting would slow every reading."""

    def __init__(self, template: str, values_of: Callable[[int], Mapping[str, float]]) -> None:
        super().__init__()
        self._template, self._values_of = template, values_of

    def __missing__(self, code: int) -> str:
        if len(self) >= _MOST_REMEMBERED_CODES:
            self.clear()
        self[code] = fill(self._template, self._values_of(code))
        return self[code]
