"""VISA resources, through PyVISA."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import pyvisa
from pyvisa.constants import Parity, StatusCode, StopBits

from calibd_drivers.links.port import Port
from calibd_drivers.links.settings import LinkSettings

_PARITIES = {"N": Parity.none, "E": Parity.even, "O": Parity.odd, "M": Parity.mark, "S": Parity.space}
_managers: dict[str, pyvisa.ResourceManager] = {}  # never closed: that would end every session
_managers_lock = threading.Lock()


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except OSError:
        raise
    except Exception as error:  # pyvisa-py raises bare Exception, and whatever its back ends raise
        raise OSError(" ".join(str(error).split())) from error


class VisaPort:
    def __init__(self, resource: Any, settings: LinkSettings, terminator: str) -> None:
        self._resource, self._timeout_s = resource, settings.timeout_s
        is_serial = isinstance(resource, pyvisa.resources.SerialInstrument)
        self.is_stream = is_serial or isinstance(resource, pyvisa.resources.TCPIPSocket)
        if is_serial:
            resource.baud_rate, resource.data_bits = settings.baud, int(settings.framing[0])
            resource.parity = _PARITIES[settings.framing[1]]
            resource.stop_bits = StopBits.one if settings.framing[2] == "1" else StopBits.two
        if self.is_stream:
            resource.read_termination = terminator[-1]
        else:
            with suppress(pyvisa.VisaIOError, NotImplementedError):
                resource.clear()  # on a bus, this discards a reply that is still owed

    def send(self, data: bytes) -> None:
        with _as_os_error():
            self._resource.timeout = 1000 * self._timeout_s
            self._resource.write_raw(data)

    def receive(self, timeout_s: float) -> bytes:
        with _as_os_error():
            self._resource.timeout = max(1.0, 1000 * timeout_s)
            try:
                return bytes(self._resource.read_raw())
            except pyvisa.VisaIOError as error:
                if error.error_code == StatusCode.error_timeout:
                    return b""
                raise

    def close(self) -> None:
        with _as_os_error():
            self._resource.close()


def open_visa(settings: LinkSettings, terminator: str) -> Port:
    with _as_os_error():
        with _managers_lock:
            if settings.visa_library not in _managers:
                _managers[settings.visa_library] = pyvisa.ResourceManager(settings.visa_library)
        manager = _managers[settings.visa_library]
        resource = manager.open_resource(settings.address, open_timeout=round(1000 * settings.timeout_s))
        try:
            return VisaPort(resource, settings, terminator)
        except BaseException:
            resource.close()
            raise
