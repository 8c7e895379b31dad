"""TOML, with hints for the slips that people make in it."""

import re
import tomllib
from typing import Any

from calibd.errors import InputError
from calibd.formats.inputs import MEGABYTE, WINDOWS_PATH_HINT, check_size

LARGEST_CONFIGURATION_BYTES = 2 * MEGABYTE
_LONGEST_LINE_SHOWN = 80
_POSITION = re.compile(r" \(at line (\d+), column \d+\)")
_BOOLEAN = re.compile(r"^(\s*\w+\s*=\s*)(true|false)(?=\s*(?:#.*)?$)", re.IGNORECASE | re.MULTILINE)
# The first pattern that the faulty line matches gives the hint.
_HINTS = {
    r"[\u201c\u201d\u201e\u2018\u2019]": "use straight quotes, not typographic ones",
    r'"[^"]*\\(?![rnt"])': WINDOWS_PATH_HINT,
    r"[\u2212\u2013]\s*\d": "use a plain hyphen as the minus sign",
    r"\xa0": "it has a no-break space",
    r"=\s*[+-]?\d+,\s*\d": "write a decimal point (2.4), no thousands marks, and a list in brackets ([2, 4])",
    r"=\s*[+-]?(\.\d|\d+\.(?!\d))": "a number needs digits on both sides of its point, as in 0.5",
    r"=\s*[+-]?[\d.]+\s*[a-zA-Z°]": "give the number alone; its unit is in the key's name",
    r"^[^=]*=\s*(?!true|false)[a-zA-Z]": "text needs quotes",
    r"^\s*(;|//|%)": "comments start with #",
    r"^\s*\w+\s*:": "write key = value",
}


def parse_toml(text: str, name: str) -> dict[str, Any]:
    check_size(name, len(text), LARGEST_CONFIGURATION_BYTES)
    try:
        return tomllib.loads(_BOOLEAN.sub(lambda match: match[1] + match[2].lower(), text + "\n"))
    except ValueError as error:
        raise InputError(_explained(str(error), text, name)) from error
    except RecursionError as error:
        raise InputError(f"{name}: its lists are nested too deeply") from error


def _explained(message: str, text: str, name: str) -> str:
    position = _POSITION.search(message)
    if position is None:
        return f"{name}: not valid TOML: {message}"
    line = (text + "\n").split("\n")[int(position[1]) - 1].strip(" \t")
    if message.startswith(("Cannot overwrite", "Cannot declare")):
        hint = "this is given twice" + (
            "; several instruments each start with [[...]]" * line.startswith("[")
        )
    else:
        hint = next((hint for pattern, hint in _HINTS.items() if re.search(pattern, line[:1000])), "")
    cause = hint or message[: position.start()]
    return f"{name}, line {position[1]}: not valid TOML in `{line[:_LONGEST_LINE_SHOWN]}`: {cause}"
