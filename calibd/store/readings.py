"""A run's states and readings in the store: written in small blocks, and read back as a stream."""

from collections.abc import Iterator
from sqlite3 import Row

import numpy as np

from calibd.array.controls import States
from calibd.array.positions import Position
from calibd.calibration.measurements import HOME, Measurements, Stage
from calibd.records import Ints
from calibd.store.database import Database

_PROBE_TYPE, _TIME_TYPE = "<c16", "<f8"
_CODE_COLUMNS = ("attenuator_codes", "phase_codes")
_BLOCKS_A_FETCH = 256
_NO_PLACE = "null"


class ReadingLog:
    """The readings of one run. Only the run's owner may add to them."""

    def __init__(self, database: Database, run: int, elements: int, power_only: bool) -> None:
        self._database = database
        self._run = run
        self._elements = elements
        self._power_only = power_only
        last = "SELECT first + count FROM readings WHERE run = ? ORDER BY first DESC LIMIT 1"
        self.count: int = database.value(last, (run,)) or 0
        self._count_at_opening = self.count

    def add(self, block: Measurements) -> None:
        """Commit readings that share their stage and their position."""
        self._database.insert(
            "readings",
            run=self._run,
            first=self.count,
            count=len(block),
            stage=str(block.stages[0]),
            position=int(block.positions[0]),
            unix_time_s=block.times_s[-1],
            times=block.times_s.astype(_TIME_TYPE).tobytes(),
            attenuator_codes=_pack(block.states.attenuator_codes),
            phase_codes=_pack(block.states.phase_codes),
            probe=block.readings.astype(_PROBE_TYPE).tobytes(),
        )
        self.count += len(block)

    def add_placing(self, index: int, position: Position | None) -> None:
        """Record that the probe is being sent to a position. Readings that follow show that it arrived."""
        place = position.model_dump_json() if position else _NO_PLACE
        self._database.insert("placings", run=self._run, first=self.count, position=index, place=place)

    def was_placed_at(self, index: int, position: Position) -> bool:
        """Whether this run last sent the probe to the same place for this index."""
        query = "SELECT place FROM placings WHERE run = ? AND position = ? ORDER BY rowid DESC"
        place = self._database.value(query, (self._run, index))
        return place is not None and Position.model_validate_json(place) == position

    def probe_is_home(self) -> bool:
        """Whether the probe was last left at this array's home, as far as the store knows.

        Signal paths and frequencies are filed apart but may share a probe, so the others' moves count too.
        """
        query = """SELECT place, position = ?
                AND EXISTS (SELECT 1 FROM readings r WHERE r.run = p.run AND r.first >= p.first) AS is_home
            FROM placings p JOIN runs ON id = p.run WHERE kind != 'reanalyse'
            AND (? OR array_key = (SELECT array_key FROM runs WHERE id = ?)) ORDER BY p.rowid DESC LIMIT 1"""
        own, anyone = (self._database.rows(query, (HOME, of_any, self._run)) for of_any in (False, True))
        homes = {row["place"] for row in own + anyone} - {_NO_PLACE}
        return len(homes) <= 1 and all(row["is_home"] for row in own + anyone)

    def took_home_on_trust(self) -> bool:
        """Whether this run has found the probe away, and had no position to send it to."""
        query = "SELECT 1 FROM placings WHERE run = ? AND place = ?"
        return bool(self._database.value(query, (self._run, _NO_PLACE)))

    def blocks(self, stage: Stage | None = None, position: int | None = None) -> Iterator[Measurements]:
        """Yield the readings that the log held when it was opened: all, or those of one stage and position.

        Rechecks are left out, and so is what was read at a position before the probe was last put there.
        Memory stays bounded however long the record is.
        """
        query = """SELECT * FROM readings WHERE run = ? AND first >= ? AND first < ?
            AND stage != ? AND stage = coalesce(?, stage) AND position = coalesce(?, position)
            AND first >= (SELECT coalesce(max(first), 0) FROM placings
                WHERE run = readings.run AND position = readings.position)
            ORDER BY first LIMIT ?"""
        first = 0
        while rows := self._database.rows(
            query, (self._run, first, self._count_at_opening, Stage.RECHECK, stage, position, _BLOCKS_A_FETCH)
        ):
            yield from map(self._unpacked, rows)
            first = rows[-1]["first"] + rows[-1]["count"]

    def last(self, count: int, position: int = HOME) -> Measurements | None:
        """Return the last readings since the probe was put at a position, without rechecks."""
        query = """SELECT * FROM readings WHERE run = ? AND stage != ? AND position = ?
            AND first >= (SELECT coalesce(max(first), 0) FROM placings
                WHERE run = readings.run AND position = readings.position)
            ORDER BY first DESC LIMIT ?"""
        rows = self._database.rows(query, (self._run, Stage.RECHECK, position, count))
        return Measurements.join(*map(self._unpacked, rows[::-1])).take(slice(-count, None)) if rows else None

    def _unpacked(self, row: Row) -> Measurements:
        count = row["count"]
        states = States(*(_unpack(row[name], count, self._elements) for name in _CODE_COLUMNS))
        probe = np.frombuffer(row["probe"], _PROBE_TYPE).reshape(count, -1)
        readings = probe.real if self._power_only else probe
        times_s = np.frombuffer(row["times"], _TIME_TYPE) if row["times"] else row["unix_time_s"]
        return Measurements.of(states, readings, row["stage"], times_s, row["position"])


def _pack(codes: Ints) -> bytes:
    """Encode codes as one byte for their width, then the rows; only one row if all are the same."""
    if (codes[-1] == codes[0]).all() and (codes == codes[0]).all():
        codes = codes[:1]
    width = np.min_scalar_type(int(codes.max())).itemsize
    return bytes([width]) + codes.astype(f"<u{width}").tobytes()


def _unpack(packed: bytes, count: int, elements: int) -> Ints:
    rows = np.frombuffer(packed, f"<u{packed[0]}", offset=1).reshape(-1, elements)
    return np.broadcast_to(rows.astype(np.int32), (count, elements))
