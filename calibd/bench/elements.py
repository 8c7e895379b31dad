"""Lists of elements as people write them: "1-4,9-12", "32-1", [1, 2, "5-8"]."""

import re

from calibd.array.parts import Channels

_MOST_ELEMENTS = 65536  # only so that a slip such as "1-3200000000" is refused at once
_RANGE = re.compile(r"([0-9]{1,12})(?:\s*(?:-|\u2013|\.\.)\s*([0-9]{1,12}))?")


def parse_channels(value: object) -> Channels:
    """Each element gets a channel of its own, except that an inner list shares one."""
    channels: list[tuple[int, ...]] = []
    for item in value if isinstance(value, list | tuple) else [value]:
        if isinstance(item, list | tuple):
            channels.append(tuple(element for inner in item for element in _expand(inner)))
        else:
            channels.extend((element,) for element in _expand(item))
    if not channels or not all(channels):
        raise ValueError("must not be empty")
    return tuple(channels)


def _expand(item: object) -> list[int]:
    elements: list[int] = []
    for piece in str(item).split(","):
        match = _RANGE.fullmatch(piece.strip())
        if match is None:
            raise ValueError(f'{piece.strip()!r} is not an element or a range; write it like "1-4,9-12"')
        first, last = int(match[1]), int(match[2] or match[1])
        if min(first, last) < 1:
            raise ValueError("elements count from 1")
        if max(first, last, len(elements)) > _MOST_ELEMENTS:
            raise ValueError(f"{piece.strip()!r} is past the size of any array")
        step = 1 if last >= first else -1
        elements.extend(range(first, last + step, step))
    return elements
