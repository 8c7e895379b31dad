"""The errors that a user is meant to read. Anything else that escapes is a bug."""

import os
import traceback
from collections.abc import Iterator
from contextlib import contextmanager


class CalibdError(Exception):
    """The work failed; the message says why in the user's terms. Exit status 1."""


class InputError(CalibdError):
    """Bad input, with every problem found. Each names its file, place and cause. Exit status 2."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(self.problems)


class InstrumentError(CalibdError):
    """An instrument is absent, late, or answered wrongly."""


class MismatchError(InstrumentError):
    """An instrument is not set up as its table says, such as in another unit. No retry mends it."""


class Problems(list[str]):
    """Gathers problems, so that a user hears of all of them at once."""

    @contextmanager
    def gathering(self, place: str = "") -> Iterator[None]:
        """Keep the problems of an InputError that ends the block, with `place` before each."""
        try:
            yield
        except InputError as error:
            self.extend(place + problem.removeprefix(place) for problem in error.problems)

    def raise_if_any(self) -> None:
        if self:
            raise InputError(*dict.fromkeys(self))


def describe(error: BaseException) -> str:
    """Word any exception for a user. CALIBD_DEBUG=1 also prints where a bug was raised."""
    if isinstance(error, CalibdError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory; try fewer elements, frequencies or readings"
    if os.environ.get("CALIBD_DEBUG"):
        traceback.print_exception(error)
    return f"{error!r}. This is a bug in calibd or in a driver; set CALIBD_DEBUG=1 to see where."
