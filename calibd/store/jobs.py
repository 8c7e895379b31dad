"""A job in the store: its settings, the files that it read, and its basis. Callers hold a transaction."""

import hashlib
import json
import uuid

from calibd.status.kinds import Kind
from calibd.status.states import RunState
from calibd.store.database import CALIBD_VERSION, Database, timestamp
from calibd.store.lineage import inherit
from calibd.store.records import Basis, JobRecord, Options

_COPY_READINGS = """
INSERT INTO readings
SELECT ?, first, count, stage, unix_time_s, attenuator_codes, phase_codes, probe, position, times
FROM readings WHERE run = ?"""
_COPY_PLACINGS = """
INSERT INTO placings SELECT ?, first, position, place FROM placings WHERE run = ? ORDER BY rowid"""


def add_job(database: Database, job: JobRecord, **columns: object) -> int:
    """Add a queued run, and return its id. A re-analysis starts with a copy of its basis's readings."""
    uid = uuid.uuid4().hex
    run = database.insert(
        "runs",
        kind=job.kind,
        state=RunState.QUEUED,
        created=timestamp(),
        version=CALIBD_VERSION,
        configuration=job.configuration,
        options=job.options.model_dump_json(exclude_defaults=True),
        seed=job.seed,
        array_key=job.array_key,
        signal_path=job.signal_path,
        signal_chain=job.signal_chain and json.dumps(job.signal_chain),
        uid=uid,
        readings_uid=uid if job.kind.traits.renews else None,
        **columns,
    )
    add_inputs(database, run, job)
    if job.kind is Kind.REANALYSE and job.basis:
        for copy in (_COPY_READINGS, _COPY_PLACINGS):
            database.rows(copy, (run, job.basis.run))
    return run


def add_inputs(database: Database, run: int, job: JobRecord) -> None:
    known = {name for (name,) in database.rows("SELECT name FROM inputs WHERE run = ?", (run,))}
    for name in job.files.keys() - known:
        database.insert("inputs", run=run, name=name, digest=_keep(database, job.files[name]))
    if (basis := job.basis) and not database.value("SELECT basis FROM runs WHERE id = ?", (run,)):
        values = basis.name, _keep(database, basis.model_dump_json().encode()), basis.run, run
        database.rows("UPDATE runs SET basis_name = ?, basis = ?, basis_run = ? WHERE id = ?", values)
        if basis.lineage and not job.kind.traits.renews:
            inherit(database, run, basis.lineage)


def recorded_job(database: Database, run: int) -> JobRecord:
    (row,) = database.rows("SELECT * FROM runs LEFT JOIN files ON digest = basis WHERE id = ?", (run,))
    files = database.rows("SELECT name, content FROM inputs NATURAL JOIN files WHERE run = ?", (run,))
    return JobRecord(
        Kind(row["kind"]),
        row["configuration"],
        dict(files),
        Options.model_validate_json(row["options"]),
        row["seed"],
        row["array_key"],
        Basis.model_validate_json(row["content"]) if row["content"] else None,
        row["signal_path"],
        json.loads(row["signal_chain"] or "null"),
    )


def _keep(database: Database, content: bytes) -> str:
    """Store a file, once however many runs use it, and return its digest."""
    digest = hashlib.sha256(content).hexdigest()
    database.rows("INSERT OR IGNORE INTO files VALUES (?, ?)", (digest, content))
    return digest
