"""A run's states and readings in the store: written in small blocks, and read back as a stream."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from calibd.array.controls import States
from calibd.records import Complexes, Ints
from calibd.store.database import Database

RECHECK = "recheck"
"""The stage of the readings with which a resumed run checks the bench. No procedure sees them."""

_PROBE_TYPE = "<c16"
_BLOCKS_A_FETCH = 256


@dataclass(frozen=True)
class Block:
    stage: str
    states: States
    readings: Complexes
    """Shape (states, frequencies)."""

    @classmethod
    def join(cls, blocks: Sequence["Block"]) -> "Block":
        """The result has the stage of the last."""
        states = States.join(*(each.states for each in blocks))
        return cls(blocks[-1].stage, states, np.concatenate([each.readings for each in blocks]))

    def __len__(self) -> int:
        return len(self.readings)

    def take(self, rows: slice) -> "Block":
        return Block(self.stage, self.states.take(rows), self.readings[rows])


class ReadingLog:
    """The readings of one run. Only the run's owner may add to them."""

    def __init__(self, database: Database, run: int, elements: int, power_only: bool) -> None:
        self._database = database
        self._run = run
        self._elements = elements
        self._power_only = power_only
        last = "SELECT first + count FROM readings WHERE run = ? ORDER BY first DESC LIMIT 1"
        self.count: int = database.value(last, (run,)) or 0

    def add(self, block: Block) -> None:
        """The block is committed when this returns."""
        codes = _pack(block.states.attenuator_codes), _pack(block.states.phase_codes)
        probe = block.readings.astype(_PROBE_TYPE).tobytes()
        self._database.rows(
            "INSERT INTO readings VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (self._run, self.count, len(block), block.stage, time.time(), *codes, probe),
        )
        self.count += len(block)

    def blocks(self) -> Iterator[Block]:
        """What the procedure has been sent, in order. Memory stays bounded however long the record is."""
        query = "SELECT * FROM readings WHERE run = ? AND first >= ? AND first < ? ORDER BY first LIMIT ?"
        first, end = 0, self.count
        while rows := self._database.rows(query, (self._run, first, end, _BLOCKS_A_FETCH)):
            for row in rows:
                count, first = row["count"], row["first"] + row["count"]
                if row["stage"] != RECHECK:
                    attenuator_codes = _unpack(row["attenuator_codes"], count, self._elements)
                    phase_codes = _unpack(row["phase_codes"], count, self._elements)
                    probe = np.frombuffer(row["probe"], _PROBE_TYPE).reshape(count, -1)
                    readings = probe.real if self._power_only else probe
                    yield Block(row["stage"], States(attenuator_codes, phase_codes), readings)


def _pack(codes: Ints) -> bytes:
    """One byte for the width of a code, then the rows; only one row if all are the same."""
    if (codes[-1] == codes[0]).all() and (codes == codes[0]).all():
        codes = codes[:1]
    width = np.min_scalar_type(int(codes.max())).itemsize
    return bytes([width]) + codes.astype(f"<u{width}").tobytes()


def _unpack(packed: bytes, count: int, elements: int) -> Ints:
    rows = np.frombuffer(packed, f"<u{packed[0]}", offset=1).reshape(-1, elements)
    return np.broadcast_to(rows.astype(np.int32), (count, elements))
