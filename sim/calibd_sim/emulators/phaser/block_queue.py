"""The kernel's queue of sample blocks, as libiio's `local.c` uses it. It is why a capture can be stale."""

from collections import deque
from collections.abc import Callable

from calibd.records import Ints

_DEFAULT_BLOCKS = 4
_MOST_BLOCKS = 64
_MOST_SAMPLES = 2**20
"""Fewer than a Pluto takes, but enough for its examples; it bounds the emulator's memory."""


class BlockQueue:
    """Every block is filled as soon as it is queued, and the oldest is handed out.

    Opening queues them all, and a refill first queues the block that the client held. With n blocks, a
    capture is therefore n - 1 refills old.
    """

    def __init__(self, capture: Callable[[int], Ints], extra_blocks: int) -> None:
        """`capture` gives so many samples now, with a column for each channel."""
        self._capture, self._extra_blocks = capture, extra_blocks
        self._count = _DEFAULT_BLOCKS
        self._filled: deque[bytes] = deque()
        self._is_one_held = False

    def set_block_count(self, count: int) -> None:
        if not 1 <= count <= _MOST_BLOCKS:
            raise ValueError(count)
        self._count = count

    def open(self, samples: int, channel_mask: int) -> None:
        if not 1 <= samples <= _MOST_SAMPLES or not channel_mask:
            raise ValueError(samples, channel_mask)
        self._samples, self._channel_mask = samples, channel_mask
        self._filled.extend(self._block() for _ in range(self._count + self._extra_blocks))

    def refill(self) -> bytes:
        if self._is_one_held:
            self._filled.append(self._block())
        self._is_one_held = True
        return self._filled.popleft()

    def close(self) -> None:
        self._filled.clear()
        self._is_one_held = False

    def _block(self) -> bytes:
        counts = self._capture(self._samples)
        enabled = [column for column in range(counts.shape[1]) if self._channel_mask >> column & 1]
        return counts[:, enabled].astype("<i2").tobytes()
