"""The keys that say how to reach an instrument."""

import re
from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from calibd.settings import Settings

PYVISA_PY = "@py"
_VISA_SERIAL = re.compile(r"ASRL(.+?)(::INSTR)?", re.IGNORECASE)
_VISA_SOCKET = re.compile(r"TCPIP\d*::\[?(.+?)\]?::(\d+)::SOCKET", re.IGNORECASE)
_SERIAL_SCHEMES = ("socket", "rfc2217", "hwgrep", "spy", "alt", "cp2110", "loop")


def _usable_address(address: str) -> str:
    address = address.strip()
    if "://" in address:
        url = urlsplit(address)
        if url.scheme not in _SERIAL_SCHEMES:
            raise ValueError(f"the kinds of URL are {', '.join(f'{each}://' for each in _SERIAL_SCHEMES)}")
        if url.scheme in ("socket", "rfc2217") and not (url.hostname and url.port):
            raise ValueError(f"write it like {url.scheme}://HOST:PORT")
    elif "::" in address:
        _check_visa_name(address)
    elif not address or re.fullmatch(r"[\w.-]+:\d+|\d+(\.\d+){3}", address):
        raise ValueError('write a network address like "TCPIP::HOST::PORT::SOCKET" or "socket://HOST:PORT"')
    return address


def _check_visa_name(address: str) -> None:
    """Only a raw socket can be judged here: vendors' libraries add kinds of their own."""
    fields = address.upper().split("::")
    if fields[-1] == "SOCKET" and not (len(fields) >= 4 and fields[-2].isdigit() and int(fields[-2]) < 65536):
        raise ValueError('write it like "TCPIP::HOST::PORT::SOCKET"')
    if fields[0].startswith("TCPIP") and len(fields) == 3 and fields[-1].isdigit():
        raise ValueError('a raw socket needs "::SOCKET" after its port')


class LinkSettings(Settings):
    address: Annotated[str, AfterValidator(_usable_address)]
    """A VISA resource, a serial port such as COM3 or /dev/ttyUSB0, or a pyserial URL."""
    timeout_s: float = Field(2.0, gt=0, le=3600)
    """The longest wait for a reply."""
    visa_library: str = PYVISA_PY
    """Which VISA to use: "@py" is pyvisa-py, "@ivi" the vendor's; or the path of a library."""
    baud: int = Field(115200, gt=0)
    """For serial ports."""
    framing: str = Field("8N1", pattern="^[5-8][NEOMS][12]$")
    """For serial ports: data bits, parity and stop bits."""
    boot_s: float = Field(0.0, ge=0, le=60)
    """The wait after opening, for a board that restarts when its port is opened."""

    @property
    def host_and_port(self) -> tuple[str, int] | None:
        """Where a plain TCP connection leads; None for other links, and for a vendor's VISA."""
        if self.visa_library == PYVISA_PY and (found := _VISA_SOCKET.fullmatch(self.address)):
            return found[1], int(found[2])
        url = urlsplit(self.address if "://" in self.address else "")
        return (url.hostname, url.port) if url.scheme == "socket" and url.hostname and url.port else None

    @property
    def serial_url(self) -> str | None:
        """What pyserial is to open, or None for PyVISA."""
        if self.visa_library == PYVISA_PY and (port := _VISA_SERIAL.fullmatch(self.address)):
            return f"COM{port[1]}" if port[1].isdigit() else port[1]  # pyvisa-py would not lock the port
        return None if "::" in self.address and "://" not in self.address else self.address
