"""The parts of an array and how they are wired to its elements, whatever instruments command them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibd.array.controls import Control, Controls, Part

Channels = tuple[tuple[int, ...], ...]
"""For each channel of a bank, in order, the elements that it drives."""


@dataclass(frozen=True)
class BankParts:
    """Attenuators or phase shifters of one type."""

    make: str
    """Banks of one make with the same states are one type of part, and share what is learned about it."""
    channels: Channels
    """Elements count from 0."""
    parts: tuple[Part, ...]
    """The nominal states at each frequency."""

    @property
    def type_key(self) -> tuple[str, ...]:
        return self.make, *(part.model_dump_json() for part in self.parts)


def describe_controls(
    attenuators: Sequence[BankParts], shifters: Sequence[BankParts]
) -> tuple[Controls, ...]:
    """Join banks that cover every element once into the array's controls, at each frequency."""
    size = sum(len(elements) for bank in shifters for elements in bank.channels)
    return tuple(
        Controls(attenuators=_control(attenuators, index, size), shifters=_control(shifters, index, size))
        for index in range(len(shifters[0].parts))
    )


def _control(banks: Sequence[BankParts], index: int, size: int) -> Control:
    if not banks:
        return Control.uniform(Part.absent(), size)
    types = {bank.type_key: bank.parts[index] for bank in banks}
    part_of, first_sharer = np.empty(size, int), np.empty(size, int)
    for bank in banks:
        part_of[np.concatenate(bank.channels)] = list(types).index(bank.type_key)
        for elements in bank.channels:
            first_sharer[list(elements)] = min(elements)
    # Numbered by element, so that moving a cable to another port leaves the description unchanged.
    channel_of = np.unique(first_sharer, return_inverse=True)[1]
    return Control(parts=tuple(types.values()), part_of=part_of, channel_of=channel_of)
