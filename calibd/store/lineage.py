"""The store's memory of which readings each run rests on, and of what has been found about them."""

from calibd.calibration.lineage import Lineage
from calibd.status.findings import Diagnosis
from calibd.store.database import Database, timestamp

_VERIFICATION = "verification"
_ORIGIN = """
SELECT own.readings_uid, own.readings_taken, own.signal_path, origin.id AS origin,
    (SELECT unix_time_s FROM readings WHERE run = origin.id ORDER BY first DESC LIMIT 1) AS last_reading_s
FROM runs own LEFT JOIN runs origin ON origin.uid = own.readings_uid WHERE own.id = ?"""
# Only the newest finding of each code counts, and one with no diagnosis clears those before it.
_FINDINGS = """
SELECT diagnosis FROM findings WHERE diagnosis NOT NULL
    AND rowid IN (SELECT max(rowid) FROM findings WHERE readings_uid = ? GROUP BY code)"""


def lineage_of(database: Database, run: int) -> Lineage | None:
    """Return what a run rests on, as that stands now. A file of version 1 leaves it unknown."""
    (row,) = database.rows(_ORIGIN, (run,))
    if row["readings_uid"] is None:
        return None
    last_s, findings = row["last_reading_s"], database.rows(_FINDINGS, (row["readings_uid"],))
    return Lineage(
        readings_uid=row["readings_uid"],
        readings_run=row["origin"],
        taken=row["readings_taken"] if last_s is None else timestamp(last_s),
        signal_path=row["signal_path"],
        findings=[Diagnosis.model_validate_json(text) for (text,) in findings],
    )


def inherit(database: Database, run: int, lineage: Lineage) -> None:
    """Let a run rest on its basis's readings, with any finding that a file brings from another store."""
    update = "UPDATE runs SET readings_uid = ?, readings_taken = ? WHERE id = ?"
    database.rows(update, (lineage.readings_uid, lineage.taken, run))
    known = database.rows("SELECT code FROM findings WHERE readings_uid = ?", (lineage.readings_uid,))
    for finding in lineage.findings:
        if finding.code not in [code for (code,) in known]:
            _note(database, lineage.readings_uid, run, finding.code, finding)


def note_verification(database: Database, readings_uid: str, run: int, basis_name: str, passed: bool) -> None:
    message = f"The calibration of {basis_name} has since failed its verification, in run {run}."
    failure = Diagnosis(code=_VERIFICATION, severity="warning", message=message)
    _note(database, readings_uid, run, _VERIFICATION, None if passed else failure)


def _note(database: Database, readings_uid: str, run: int, code: str, diagnosis: Diagnosis | None) -> None:
    text = diagnosis and diagnosis.model_dump_json()
    database.insert("findings", readings_uid=readings_uid, run=run, code=code, diagnosis=text)
