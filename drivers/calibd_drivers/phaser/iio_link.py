"""A connection to one IIO context through libiio, with its attributes and its samples."""

import importlib
import re
import socket
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, Field

from calibd.errors import InstrumentError
from calibd.settings import Settings
from calibd.wording import quoted

_Result = TypeVar("_Result")
_URI = re.compile(r"ip:(?P<host>[A-Za-z0-9][A-Za-z0-9_.-]*)(?::(?P<port>[0-9]{1,5}))?")
_NUMBER = re.compile(r"(-?[0-9]+(?:\.[0-9]+)?)(?: dB)?")
_IIOD_PORT = 30431
_GET_LIBIIO = "install libiio 0.24 or a later 0.x (on Debian or Ubuntu: apt install libiio0)"
_GET_BINDINGS = 'install calibd with its extra, as in: pip install ".[phaser]"'


def _host_and_port(uri: str) -> tuple[str, int]:
    """Split a URI. One without a host is refused, because libiio would search the network for any device."""
    found = _URI.fullmatch(uri.strip())
    if not found or not 0 < (port := int(found["port"] or _IIOD_PORT)) < 2**16:
        raise ValueError('write it like "ip:HOST" or "ip:HOST:PORT"')
    return found["host"], port


def _with_port(uri: str) -> str:
    return "ip:{}:{}".format(*_host_and_port(uri))


IioAddress = Annotated[str, AfterValidator(_with_port)]


class IioSettings(Settings):
    address: IioAddress
    """The context's URI: "ip:HOST" or "ip:HOST:PORT"."""
    timeout_s: float = Field(5.0, ge=0.01, le=3600)
    """The longest wait for a reply."""


@dataclass(frozen=True)
class Node:
    """What holds attributes: a device, one of its channels, or its debug folder."""

    device: str
    kind: Literal["input", "output", "debug", ""] = ""
    channel: str = ""

    def __str__(self) -> str:
        return " ".join(filter(None, (self.device, self.kind, self.channel)))


def load_libiio() -> Any:
    """Import libiio's bindings, or say what to install."""
    try:
        iio = importlib.import_module("iio")
    except ImportError as error:
        raise InstrumentError(f"the phaser driver needs the package pylibiio; {_GET_BINDINGS}") from error
    except (OSError, AttributeError, TypeError) as error:  # how ctypes fails depends on the system
        raise InstrumentError(
            f"pylibiio cannot load a C library that matches it; {_GET_LIBIIO}, and {_GET_BINDINGS}"
        ) from error
    if hasattr(iio, "Stream"):  # libiio 1 queues captures in another way
        raise InstrumentError(f"the phaser driver cannot use libiio 1; {_GET_LIBIIO}, and {_GET_BINDINGS}")
    return iio


class IioLink:
    """Reads and writes one context. It connects on first use, and every failure is an InstrumentError.

    `before_exchange` is called before each read, write and capture, so that a stop can end a driver's call.
    """

    def __init__(
        self,
        uri: str,
        timeout_s: float,
        trace: Callable[[str], None] | None,
        before_exchange: Callable[[], None] = lambda: None,
    ) -> None:
        self._host, self._port = _host_and_port(uri)
        self._timeout_s, self._trace, self._before_exchange = timeout_s, trace, before_exchange
        self.address = f"iio://{self._host}:{self._port}"
        """A URL, so that the bench's locks know one host under all its names."""
        self._context: Any = None
        self._buffer: Any = None
        self._attributes: dict[Node, Any] = {}

    def open(self) -> str:
        """Connect, and return the context's description of itself."""
        if self._context is None:
            self._call("connect", self._connect)
        return str(self._context.description)

    def close(self) -> None:
        if self._buffer is not None:
            self._buffer.cancel()  # or releasing it would wait for a server that may be gone
        self._buffer, self._attributes = None, {}
        self._context = None

    def find_device(self, *names: str) -> str:
        """Return the first of these that is the label or the name of a device."""
        self.open()
        for name in names:
            if self._context.find_device(name) is not None:
                return name
        present = ", ".join(device.name or device.id for device in self._context.devices)
        raise InstrumentError(f"{self.address} has no device {' or '.join(names)}; it has {present}")

    def channels(self, device: str, kind: Literal["input", "output"]) -> list[Node]:
        return [
            Node(device, kind, channel.id)
            for channel in self._device(device).channels
            if channel.output == (kind == "output")
        ]

    def read(self, node: Node, name: str) -> str:
        self._before_exchange()
        text = self._call(f"read {node} {name}", lambda: str(self._attribute(node, name).value)).strip()
        self._log(f"< {node} {name} = {text}")
        return text

    def read_number(self, node: Node, name: str) -> float:
        return self.number_in(self.read(node, name), f"{node} {name}")

    def number_in(self, text: str, what: str) -> float:
        if not (found := _NUMBER.fullmatch(text)):
            raise InstrumentError(f"{what} is {quoted(text)}, which is not a number")
        return float(found[1])

    def write(self, node: Node, name: str, value: str | float) -> None:
        self._before_exchange()
        self._write(node, name, value)

    def write_together(self, node: Node, values: Mapping[str, str | float]) -> None:
        """Write these attributes in order, as one exchange that a stop does not part."""
        self._before_exchange()
        for name, value in values.items():
            self._write(node, name, value)

    def _write(self, node: Node, name: str, value: str | float) -> None:
        self._log(f"> {node} {name} = {value}")
        self._call(
            f"write {value} to {node} {name}",
            lambda: setattr(self._attribute(node, name), "value", str(value)),
        )

    def capture(self, device: str, samples: int) -> bytes:
        """Fetch the next block of all the device's inputs, interleaved. The kernel queues only one block."""
        self._before_exchange()
        if self._buffer is None:
            self._call(f"start {device}, which another program may be using", self._stream, device, samples)
        self._call(f"capture from {device}", lambda: self._buffer.refill())
        block = bytes(self._buffer.read())
        self._log(f"< {device}: {len(block)} bytes")
        return block

    def _connect(self) -> None:
        iio = load_libiio()
        # libiio turns to mDNS for a name that does not resolve, so it is only ever given a number.
        self._context = iio.Context(f"ip:{socket.gethostbyname(self._host)}:{self._port}")
        self._context.set_timeout(round(1000 * self._timeout_s))

    def _stream(self, name: str, samples: int) -> None:
        device = self._device(name)
        device.set_kernel_buffers_count(1)
        for channel in device.channels:
            channel.enabled = channel.scan_element
        self._buffer = load_libiio().Buffer(device, samples)

    def _device(self, name: str) -> Any:
        name = self.find_device(name)
        return self._context.find_device(name)

    def _attribute(self, node: Node, name: str) -> Any:
        if node not in self._attributes:
            device = self._device(node.device)
            if node.channel:
                channel = device.find_channel(node.channel, node.kind == "output")
                self._attributes[node] = {} if channel is None else channel.attrs
            else:
                self._attributes[node] = device.debug_attrs if node.kind == "debug" else device.attrs
        if name not in self._attributes[node]:
            raise InstrumentError(f"{self.address} has no attribute {node} {name}")
        return self._attributes[node][name]

    def _call(self, what: str, action: Callable[..., _Result], *arguments: object) -> _Result:
        try:
            return action(*arguments)
        except (OSError, UnicodeError) as error:
            why = getattr(error, "strerror", None) or str(error)
        # Raised out here, since a chained traceback would keep libiio's objects, and so their sockets, alive.
        raise InstrumentError(f"cannot {what} at {self.address}: {why}")

    def _log(self, line: str) -> None:
        if self._trace:
            with suppress(OSError):  # a closed terminal must not keep RF from being switched off
                self._trace(f"{self.address} {line}")
