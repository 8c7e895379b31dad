"""Each time that a run opened the bench: when, which instruments answered, and how RF was found."""

import json
from collections.abc import Mapping

from calibd.status.states import RunState
from calibd.store.database import CALIBD_VERSION, Database, timestamp

_LAST_ON_THE_BENCH = """
SELECT id, state FROM attempts JOIN runs ON run = id
WHERE id != ? AND array_key = (SELECT array_key FROM runs WHERE id = ?)
ORDER BY attempts.rowid DESC LIMIT 1"""


class Attempts:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, run: int, instruments: Mapping[str, str], rf_found: bool | None) -> None:
        self._database.insert(
            "attempts",
            run=run,
            started=timestamp(),
            version=CALIBD_VERSION,
            instruments=json.dumps(dict(instruments)),
            rf_found=rf_found,
        )

    def count_faults(self, run: int, faults: int) -> None:
        """Add to the instrument faults of the run's last attempt."""
        last = "SELECT max(rowid) FROM attempts WHERE run = ?"
        update = f"UPDATE attempts SET faults = coalesce(faults, 0) + ? WHERE rowid = ({last})"
        self._database.rows(update, (faults, run))

    def faults(self, run: int) -> int:
        return int(self._database.value("SELECT total(faults) FROM attempts WHERE run = ?", (run,)))

    def rf_first_found(self, run: int) -> bool | None:
        """Whether RF was on when the run first opened the bench; None if the source could not say."""
        first = self._database.value("SELECT rf_found FROM attempts WHERE run = ? ORDER BY rowid", (run,))
        return None if first is None else bool(first)

    def left_rf_on_before(self, run: int) -> int | None:
        """Return the last other run on this bench, if it found RF off and died before restoring that."""
        for last, state in self._database.rows(_LAST_ON_THE_BENCH, (run, run)):
            if state == RunState.INTERRUPTED and self.rf_first_found(last) is False:
                return int(last)
        return None

    def start_and_instruments(self, run: int) -> tuple[str | None, dict[str, str]]:
        """Return when the first attempt started, and the instruments that the last one met."""
        rows = self._database.rows(
            "SELECT started, instruments FROM attempts WHERE run = ? ORDER BY rowid", (run,)
        )
        return (rows[0]["started"], json.loads(rows[-1]["instruments"])) if rows else (None, {})
