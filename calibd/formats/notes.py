"""What a reader has to tell the user about a file that it still reads."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from calibd.errors import InputError


@dataclass
class Notes:
    """Gathers the readers' warnings, and decides what becomes of their doubts."""

    tolerant: bool = False
    """For the files of a stored run, which must open even if an earlier version checked them less."""
    warnings: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def doubt(self, *problems: str) -> None:
        """Refuse a file that may mean something else. If tolerant, warn instead, and let the reader go on."""
        if not self.tolerant:
            raise InputError(*problems)
        for problem in problems:
            self.warn(problem)

    @contextmanager
    def doubting(self) -> Iterator[None]:
        """Treat a refusal that ends the block as a doubt."""
        try:
            yield
        except InputError as error:
            self.doubt(*error.problems)
