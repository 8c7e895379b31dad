"""The instruments behind one address. They are opened, used and lost together."""

from collections.abc import Callable
from typing import TypeVar

from calibd.bench.instruments import Instrument
from calibd.bench.wiring import StateLost, WiredBank
from calibd.errors import InstrumentError

_Result = TypeVar("_Result")


class Fault(InstrumentError):
    """A failure, with the connection on which it happened."""

    def __init__(self, connection: "Connection", cause: Exception, while_opening: bool) -> None:
        super().__init__(f"{connection.name}: {cause}")
        self.connection, self.cause, self.while_opening = connection, cause, while_opening
        self.state_lost = isinstance(cause, StateLost)


class Connection:
    def __init__(self, address: str) -> None:
        self.address = address
        self.instruments: dict[str, Instrument] = {}
        self.banks: list[WiredBank] = []
        self.identities: dict[str, str] = {}
        self.is_open = False

    @property
    def name(self) -> str:
        return f"{' and '.join(self.instruments)} at {self.address}"

    def use(self, action: Callable[..., _Result], *arguments: object) -> _Result:
        """Act on the instruments, opening them first if need be.

        Any failure, Ctrl-C included, closes them: the reply to a broken exchange may still be on its way.
        """
        try:
            if not self.is_open:
                self.identities = {name: each.open() for name, each in self.instruments.items()}
                self.is_open = True
            return action(*arguments)
        except BaseException as error:
            while_opening = not self.is_open
            self.close()
            if isinstance(error, InstrumentError | OSError):
                raise Fault(self, error, while_opening) from error
            raise

    def close(self) -> None:
        self.is_open = False
        for bank in self.banks:
            bank.distrust()
        for instrument in self.instruments.values():
            instrument.close()
