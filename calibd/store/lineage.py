"""The store's memory of which readings each run rests on, and of what has been found about them."""

import json

from calibd.calibration.lineage import LATER_READINGS, Doubt, Lineage
from calibd.store.database import Database, timestamp

_ORIGIN = """
SELECT own.readings_uid, own.readings_taken, own.signal_path, own.signal_chain, origin.id AS origin
FROM runs own LEFT JOIN runs origin ON origin.uid = own.readings_uid WHERE own.id = ?"""
_LAST_READING = """
SELECT unix_time_s FROM readings WHERE run = (SELECT origin.id FROM runs own
    JOIN runs origin ON origin.uid = own.readings_uid WHERE own.id = ?) ORDER BY first DESC LIMIT 1"""
# Only the newest finding of each code counts, and one with no diagnosis clears those before it.
_FINDINGS = """
SELECT diagnosis FROM findings WHERE diagnosis NOT NULL
    AND rowid IN (SELECT max(rowid) FROM findings WHERE readings_uid = ? GROUP BY code)"""


def lineage_of(database: Database, run: int) -> Lineage | None:
    """Return what a run rests on, as that stands now. A file of version 1 leaves it unknown."""
    (row,) = database.rows(_ORIGIN, (run,))
    if row["readings_uid"] is None:
        return None
    findings = database.rows(_FINDINGS, (row["readings_uid"],))
    return Lineage(
        readings_uid=row["readings_uid"],
        readings_run=row["origin"],
        taken=row["readings_taken"],
        signal_path=row["signal_path"],
        signal_chain=json.loads(row["signal_chain"] or "null"),
        findings=[Doubt.model_validate_json(text) for (text,) in findings],
    )


def inherit(database: Database, run: int, lineage: Lineage) -> None:
    """Let a run rest on its basis's readings, with all that has been found about them."""
    update = "UPDATE runs SET readings_uid = ?, readings_taken = ?, signal_chain = ? WHERE id = ?"
    chain = lineage.signal_chain and json.dumps(lineage.signal_chain)
    database.rows(update, (lineage.readings_uid, lineage.taken, chain, run))
    now = {finding.code: finding for finding in lineage.findings}
    recorded = lineage_of(database, run)
    before = {finding.code: finding for finding in recorded.findings} if recorded else {}
    for code in now.keys() | before.keys():
        if now.get(code) != before.get(code):
            _note(database, lineage.readings_uid, run, code, now.get(code))


def note_readings_taken(database: Database, run: int) -> None:
    """Record when the last of the readings that a run rests on was taken, if they are in this store."""
    if (last_s := database.value(_LAST_READING, (run,))) is not None:
        database.rows("UPDATE runs SET readings_taken = ? WHERE id = ?", (timestamp(last_s), run))


def note_verification(
    database: Database, readings_uid: str, run: int, basis_name: str, error: float | None
) -> None:
    """Record a verification's verdict: the `error` that it found, or None for a pass."""
    failure = Doubt(
        code=LATER_READINGS,
        severity="warning",
        message=failed_verification(basis_name, run),
        error=error or 0.0,
    )
    _note(database, readings_uid, run, LATER_READINGS, None if error is None else failure)


def failed_verification(basis_name: str, run: int) -> str:
    return f"The calibration of {basis_name} has since failed its verification, in run {run}."


def _note(database: Database, readings_uid: str, run: int, code: str, diagnosis: Doubt | None) -> None:
    text = diagnosis and diagnosis.model_dump_json()
    database.insert("findings", readings_uid=readings_uid, run=run, code=code, diagnosis=text)
