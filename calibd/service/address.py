"""Where a daemon listens."""

import ipaddress
import re
from dataclasses import dataclass
from typing import Self

from calibd.errors import InputError

DEFAULT_ADDRESS = "tcp://127.0.0.1:5770"
LAST_PORT = 65_535
_FORM = re.compile(r"(?:tcp://)?(?P<host>\[[0-9A-Fa-f:.]+\]|[\w.-]+|\*):(?P<port>\d{1,5}|\*)", re.ASCII)


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    """0 stands for any free port."""

    @classmethod
    def parse(cls, text: str) -> Self:
        match = _FORM.fullmatch(text)
        if not match or (port := int(match["port"].replace("*", "0"))) > LAST_PORT:
            raise InputError(f"{text!r} is not an address such as {DEFAULT_ADDRESS}")
        return cls("127.0.0.1" if match["host"].lower() == "localhost" else match["host"], port)

    def __str__(self) -> str:
        return f"tcp://{self.host}:{self.port or '*'}"

    @property
    def is_ipv6(self) -> bool:
        return self.host.startswith("[")

    @property
    def is_loopback(self) -> bool:
        """A name does not count: it could stand for any interface."""
        try:
            return ipaddress.ip_address(self.host.strip("[]")).is_loopback
        except ValueError:
            return False
