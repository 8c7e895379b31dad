"""The errors that a user is meant to read. Anything else that escapes is a bug."""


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
