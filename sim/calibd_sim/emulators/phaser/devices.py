"""IIO devices as Linux presents them: channels, and attributes that are read and written as text."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Protocol
from xml.etree.ElementTree import Element, SubElement, tostring

# The wire carries Linux's numbers, whatever system the emulator runs on.
ENOENT, EBADF, EACCES, EBUSY, ENODEV, EINVAL = 2, 9, 13, 16, 19, 22

# libiio validates the description against the grammar that comes with it.
_GRAMMAR = (
    "<!DOCTYPE context ["
    "<!ELEMENT context (device)*><!ATTLIST context name CDATA #REQUIRED description CDATA #IMPLIED>"
    "<!ELEMENT device (channel | attribute | debug-attribute)*>"
    "<!ATTLIST device id CDATA #REQUIRED name CDATA #IMPLIED label CDATA #IMPLIED>"
    "<!ELEMENT channel (scan-element?, attribute*)>"
    "<!ATTLIST channel id CDATA #REQUIRED type (input|output) #REQUIRED name CDATA #IMPLIED>"
    "<!ELEMENT scan-element EMPTY><!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>"
    "<!ELEMENT attribute EMPTY><!ATTLIST attribute name CDATA #REQUIRED>"
    "<!ELEMENT debug-attribute EMPTY><!ATTLIST debug-attribute name CDATA #REQUIRED>"
    "]>"
)


class Refusal(Exception):
    """The kernel or its server answers with this error number."""

    def __init__(self, number: int) -> None:
        super().__init__(number)
        self.number = number


@dataclass(frozen=True)
class Attribute:
    """One file of a device. A `write` that raises ValueError refuses the text."""

    read: Callable[[], str] | None = None
    write: Callable[[str], None] | None = None

    def get(self) -> str:
        if self.read is None:
            raise Refusal(EACCES)
        return self.read()

    def set(self, text: str) -> None:
        if self.write is None:
            raise Refusal(EACCES)
        self.write(text)


def constant(text: str) -> Attribute:
    """Make an attribute that can only be read."""
    return Attribute(lambda: text)


def remembered(text: str, accepted: Callable[[str], str] = str) -> Attribute:
    """Make an attribute that holds what `accepted` makes of the text that was last written."""
    held = [text]

    def write(given: str) -> None:
        held[0] = accepted(given)

    return Attribute(lambda: held[0], write)


def one_of(*choices: str) -> Callable[[str], str]:
    """Make a check that accepts only these words."""
    return lambda text: choices[choices.index(text)]


def is_true(text: str) -> bool:
    """Read a switch as the kernel does, by its first character."""
    return "0nN1yY".index(text[:1] or "?") >= len("0nN")


@dataclass(frozen=True)
class Channel:
    id: str
    is_output: bool
    attributes: dict[str, Attribute]
    name: str | None = None
    sample_format: str | None = None
    """That of a channel whose samples can be streamed. Such channels come first, in their order."""

    def __getitem__(self, attribute: str) -> str:
        return self.attributes[attribute].get()


class Stream(Protocol):
    """The samples of a device, which one client at a time may open."""

    def set_block_count(self, count: int) -> None: ...

    def open(self, samples: int, channel_mask: int) -> None: ...

    def refill(self) -> bytes: ...

    def close(self) -> None: ...


@dataclass(frozen=True)
class Device:
    name: str
    channels: Sequence[Channel]
    attributes: dict[str, Attribute] = field(default_factory=dict)
    debug_attributes: dict[str, Attribute] = field(default_factory=dict)
    label: str | None = None
    stream: Stream | None = None


def describe(description: str, devices: dict[str, Device]) -> bytes:
    """Write the XML from which a client learns of these devices, which are listed by their ids."""
    context = Element("context", name="network", description=description)
    for device_id, device in devices.items():
        node = SubElement(context, "device", _given(id=device_id, name=device.name, label=device.label))
        for index, channel in enumerate(device.channels):
            direction = "output" if channel.is_output else "input"
            inner = SubElement(node, "channel", _given(id=channel.id, type=direction, name=channel.name))
            if channel.sample_format:
                SubElement(inner, "scan-element", index=str(index), format=channel.sample_format)
            inner.extend([Element("attribute", name=name) for name in channel.attributes])
        node.extend([Element("attribute", name=name) for name in device.attributes])
        node.extend([Element("debug-attribute", name=name) for name in device.debug_attributes])
    return f'<?xml version="1.0" encoding="utf-8"?>{_GRAMMAR}{tostring(context, "unicode")}'.encode()


def _given(**values: str | None) -> dict[str, str]:
    return {key: value for key, value in values.items() if value is not None}
