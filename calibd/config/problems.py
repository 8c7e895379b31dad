"""Gathering problems, so that a user hears of all of them at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from calibd.errors import InputError


class Problems(list[str]):
    @contextmanager
    def gathering(self, place: str = "") -> Iterator[None]:
        """An InputError ends the block, and its problems are kept with `place` before them."""
        try:
            yield
        except InputError as error:
            self.extend(place + problem.removeprefix(place) for problem in error.problems)

    def raise_if_any(self) -> None:
        if self:
            raise InputError(*dict.fromkeys(self))
