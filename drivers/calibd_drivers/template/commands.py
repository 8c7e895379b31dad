"""Commands as users write them: text with named placeholders, and nothing that is evaluated."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Annotated

from pydantic import AfterValidator

_BRACES = re.compile(r"\{\{|\}\}|\{([^{}]*)\}|[{}]")
_NUMBER_FORMAT = re.compile(r"\+?(0?\d{1,2})?(\.\d{1,2})?[dxXbfeEg]?")
_WHOLE_NUMBERS = ("channel", "code", "codes")

Value = float | list[float] | list[int]


def _one_line(command: str) -> str:
    if not (command.isascii() and command.replace("\t", " ").isprintable()):
        raise ValueError("must be one line of ASCII text; the terminator is added for you")
    return command


Command = Annotated[str, AfterValidator(_one_line)]


def placeholders(template: str) -> set[str]:
    return {match[1].partition(":")[0] for match in _BRACES.finditer(template) if match[1] is not None}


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


def _number(value: float, form: str) -> str:
    return format(value, form or ".12g")


def fill(template: str, values: Mapping[str, Value], separator: str = " ") -> str:
    """The command for a checked template. The items of a list are joined by `separator`."""

    def replace(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0][0]
        name, _, form = match[1].partition(":")
        value = values[name]
        if not isinstance(value, list):
            return _number(value, form)
        if name in _WHOLE_NUMBERS and not form:  # on the path of every reading, and much quicker
            return separator.join(map(str, value))
        return separator.join([_number(item, form) for item in value])

    return _BRACES.sub(replace, template)
