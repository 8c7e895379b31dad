"""The page's listening socket, which is on loopback or nowhere."""

import os
import socket

from calibd.errors import CalibdError, InputError
from calibd.service.address import Address

_EXAMPLE = "127.0.0.1:8770"


def web_address(text: str) -> Address:
    """Read the value of `--web`, and refuse any address that another computer could reach."""
    try:
        address = Address.parse(text.removeprefix("http://").removesuffix("/"))
    except InputError:
        raise InputError(f"--web: {text!r} is not an address such as {_EXAMPLE}") from None
    if not address.is_loopback:
        raise InputError(
            f"--web: {address.host} is not a loopback address, and the page has no login. Give one such as "
            f"{_EXAMPLE}, and reach it from other computers through an SSH tunnel."
        )
    return address


def listen(address: Address) -> socket.socket:
    family = socket.AF_INET6 if address.is_ipv6 else socket.AF_INET
    try:
        return socket.create_server((address.host.strip("[]"), address.port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise CalibdError(f"--web: cannot listen on {address.host}:{address.port}: {cause}") from error
