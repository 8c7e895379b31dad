"""VISA resources, through PyVISA."""

import sys
import threading
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import Any

import pyvisa
from pyvisa.constants import VI_FALSE, Parity, ResourceAttribute, StatusCode, StopBits

from calibd_drivers.links.background import in_background
from calibd_drivers.links.port import Port
from calibd_drivers.links.settings import LinkSettings

_PARITIES = {"N": Parity.none, "E": Parity.even, "O": Parity.odd, "M": Parity.mark, "S": Parity.space}
_CLOSING_S = 0.5  # a peer that is gone would hold pyvisa-py's VXI-11 client for 5 s
_managers: dict[str, pyvisa.ResourceManager] = {}  # never closed: that would end every session
_managers_lock = threading.Lock()


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except OSError:
        raise
    except Exception as error:  # pyvisa-py raises bare Exception, and whatever its back ends raise
        raise _system_cause(error) or OSError(" ".join(str(error).split())) from error


def _system_cause(error: BaseException | None) -> OSError | None:
    """Find the system's own error, such as a refused connection, behind a VISA status code."""
    while error is not None and not isinstance(error, OSError):
        error = error.__cause__ or error.__context__
    return None if error is None else OSError(*error.args)


class VisaPort:
    def __init__(self, resource: Any, settings: LinkSettings, terminator: str) -> None:
        self._resource, self._timeout_s = resource, settings.timeout_s
        self._is_serial = isinstance(resource, pyvisa.resources.SerialInstrument)
        self.is_stream = self._is_serial or isinstance(resource, pyvisa.resources.TCPIPSocket)
        resource.timeout = 1000 * self._timeout_s
        if self._is_serial:
            resource.baud_rate, resource.data_bits = settings.baud, int(settings.framing[0])
            resource.parity = _PARITIES[settings.framing[1]]
            resource.stop_bits = StopBits.one if settings.framing[2] == "1" else StopBits.two
        elif self.is_stream:
            resource.read_termination = terminator[-1]
            with suppress(pyvisa.VisaIOError):  # a pause then ends a read too, as a prompt needs
                resource.set_visa_attribute(ResourceAttribute.suppress_end_enabled, VI_FALSE)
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
                return self._read()
            except pyvisa.VisaIOError as error:
                if error.error_code == StatusCode.error_timeout:
                    return b""
                raise

    def close(self) -> None:
        wait([in_background(self._resource.close)], min(self._timeout_s, _CLOSING_S))

    def _read(self) -> bytes:
        if self._is_serial:  # a read that waited for a terminator would lose its bytes at the time-out
            return bytes(self._resource.read_bytes(max(1, self._resource.bytes_in_buffer)))
        data = bytes(self._resource.read_raw())
        # On a bus, END closes a reply with or without a line end.
        return data if self.is_stream or not data or data.endswith(b"\n") else data + b"\n"


def _open_resource(manager: pyvisa.ResourceManager, settings: LinkSettings) -> Any:
    """Open the address. On a network the wait is bounded here, since pyvisa-py has fixed time-outs."""
    # pyvisa-py prints a HiSLIP server's preference for overlapped mode, which would spoil `--json`.
    # Redirecting standard output would also swallow what other threads print.
    if hislip := sys.modules.get("pyvisa_py.protocols.hislip"):
        vars(hislip)["print"] = pyvisa.logger.debug

    def open_resource() -> Any:
        return manager.open_resource(settings.address, open_timeout=round(1000 * settings.timeout_s))

    def close_if_opened(late: Future[Any]) -> None:
        if late.exception() is None:
            late.result().close()

    if not settings.address.upper().startswith("TCPIP"):
        return open_resource()
    opening = in_background(open_resource)
    if not wait([opening], settings.timeout_s).done:
        opening.add_done_callback(close_if_opened)
        raise TimeoutError(f"no answer within {settings.timeout_s:g} s")
    return opening.result()


def open_visa(settings: LinkSettings, terminator: str) -> Port:
    with _as_os_error():
        with _managers_lock:
            if settings.visa_library not in _managers:
                _managers[settings.visa_library] = pyvisa.ResourceManager(settings.visa_library)
        resource = _open_resource(_managers[settings.visa_library], settings)
        try:
            return VisaPort(resource, settings, terminator)
        except BaseException:
            resource.close()
            raise
