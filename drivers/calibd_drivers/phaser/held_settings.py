"""Attributes that must keep their values for readings to be comparable."""

import math

from calibd.bench.wiring import StateLost
from calibd.errors import InstrumentError
from calibd_drivers.phaser.iio_link import IioLink, Node

_SYNTHESISER_TOLERANCE = 1e-7
"""A frequency reads back a few hertz from what was written."""


class HeldSettings:
    """Sets attributes of one context, and later tells whether anything else has changed them."""

    def __init__(self, link: IioLink) -> None:
        self.link = link
        self._held: dict[tuple[Node, str], str] = {}

    def has(self, node: Node, name: str, value: str | float) -> bool:
        """Tell whether the attribute has this value now."""
        return self._matches(self.link.read(node, name), value, f"{node} {name}")

    def hold(self, node: Node, name: str, value: str | float) -> None:
        """Give the attribute this value, and read it back.

        One that has it already is left alone, since retuning may shift one receiver against the other.
        """
        what = f"{node} {name}"
        if not self._matches(text := self.link.read(node, name), value, what):
            self._held.pop((node, name), None)  # a stop may come before the new value is read back
            self.link.write(node, name, value)
            if not self._matches(text := self.link.read(node, name), value, what):
                raise InstrumentError(f"{what} was set to {value}, but reads {text}")
        self._held[node, name] = text

    def check(self) -> None:
        """Raise StateLost if an attribute is no longer as it was left."""
        for (node, name), held in self._held.items():
            if (text := self.link.read(node, name)) != held:
                raise StateLost(f"{node} {name} changed from {held} to {text}; is another program using it?")

    def close(self) -> None:
        self._held.clear()
        self.link.close()

    def _matches(self, text: str, value: str | float, what: str) -> bool:
        if isinstance(value, str):
            return text == value
        return math.isclose(self.link.number_in(text, what), value, rel_tol=_SYNTHESISER_TOLERANCE)
