"""Pieces of the messages that users read."""

import difflib
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the commands import this module, and their help must not wait for pydantic
    from pydantic import ValidationError

_LONGEST_QUOTE = 40
_LONGEST_LIST = 8
_MOST_PROBLEMS = 10


def quoted(value: object) -> str:
    """Quote a user's value for a message, cut short if it is long."""
    text = repr(value)
    return text if len(text) <= _LONGEST_QUOTE else f"{text[:_LONGEST_QUOTE]}..."


def listed(numbers: Iterable[object]) -> str:
    """List the first few items, for a message."""
    words = [str(each) for each in numbers]
    more = len(words) - _LONGEST_LIST
    return ", ".join(words[:_LONGEST_LIST]) + (f" and {more} more" if more > 0 else "")


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return an ending for a message that names the closest choice, or nothing if none is close."""
    spellings, word = {choice.lower(): choice for choice in choices}, word[:100].lower()
    close = difflib.get_close_matches(word, spellings, n=1, cutoff=0.75)
    stem = word.rsplit("_", 1)[0]  # the unit is often what is wrong or missing
    close = close or [each for each in spellings if each.startswith((f"{word}_", f"{stem}_"))]
    return f"; did you mean {spellings[close[0]]}?" if close else ""


def ghz(frequency_hz: float) -> str:
    return f"{frequency_hz / 1e9:.9g} GHz"


def rests_on(run: int | None, age_s: float | None) -> str:
    """Say whose readings a result rests on, and how old they are."""
    whose = f"the readings of run {run}" if run else "readings from elsewhere"
    return f"{whose}, {'of unknown age' if age_s is None else f'{_roughly(age_s)} old'}"


def _roughly(seconds: float) -> str:
    """Word a length of time roughly, in the largest unit that gives at least two."""
    for unit, length_s in ("days", 86_400), ("hours", 3600), ("minutes", 60):
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:.0f} {unit}"
    return f"{seconds:.0f} s"


def field_problems(error: "ValidationError", depth: int | None = None) -> list[str]:
    """Word the first errors as "field: cause", without the values, which may be secret or huge.

    With `depth`, deeper places count as their field's: they name members of a union, which nobody wrote.
    """
    causes: dict[str, list[str]] = {}
    for each in error.errors(include_input=False, include_url=False)[:_MOST_PROBLEMS]:
        causes.setdefault(".".join(map(str, each["loc"][:depth])), []).append(each["msg"])
    return [
        f"{field}: {', or '.join(found).replace('or Input should ', 'or ')}"
        for field, found in causes.items()
    ]
