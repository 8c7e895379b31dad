"""Serial ports and URLs, through pyserial."""

import time

import serial

from calibd_drivers.links.port import Port
from calibd_drivers.links.settings import LinkSettings

_POLL_S = 0.02  # fixed, because changing pyserial's time-out reconfigures the port


class SerialPort:
    is_stream = True

    def __init__(self, port: serial.Serial) -> None:
        self._port = port

    def send(self, data: bytes) -> None:
        self._port.write(data)

    def receive(self, timeout_s: float) -> bytes:
        deadline = time.monotonic() + timeout_s
        while not (first := self._port.read(1)):
            if time.monotonic() >= deadline:
                return b""
        return first + self._port.read(self._port.in_waiting)

    def close(self) -> None:
        self._port.close()


def open_serial(url: str, settings: LinkSettings) -> Port:
    data_bits, parity, stop_bits = settings.framing[0], settings.framing[1], settings.framing[2]
    try:
        port = serial.serial_for_url(
            url,
            baudrate=settings.baud,
            bytesize=int(data_bits),
            parity=parity,
            stopbits=int(stop_bits),
            timeout=_POLL_S,
            write_timeout=None if url.startswith("rfc2217:") else settings.timeout_s,  # it refuses one
            exclusive=True,
        )
    except Exception as error:  # pyserial lets ValueError and termios.error through
        if "lock" in str(error).replace(url, ""):
            raise OSError("the port is in use by another program") from error
        raise error.__context__ if isinstance(error.__context__, OSError) else OSError(error) from None
    return SerialPort(port)
