"""The files that a run leaves beside the store. Both can be made again from the record."""

import json
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from calibd.calibration.results import Calibration
from calibd.config.setup import Setup
from calibd.formats import calibration_file
from calibd.formats.atomic import write_atomically
from calibd.report.view import RunView
from calibd.status.states import MAKES_A_CALIBRATION, unsafe_lines
from calibd.store.store import Store


def report_path(store: Store, run: int) -> Path:
    return store.folder / f"run-{run}" / "report.html"


def write_calibration(store: Store, run: int) -> Path | None:
    """Only a run that is done leaves a calibration file."""
    outcome = store.outcome(run)
    if outcome is None or not outcome.succeeded or store.info(run).kind not in MAKES_A_CALIBRATION:
        return None
    path = report_path(store, run).with_name("calibration.json")
    calibration_file.save(outcome.calibrations, path)
    return path


def write_reference(
    setup: Setup, calibrations: Sequence[Calibration], path: Path | None = None
) -> Path | None:
    """By default to where the configuration expects it; a reference that is already there is kept."""
    if path is None and setup.reference_path and not setup.reference_path.exists():
        path = setup.reference_path
    if path:
        calibration_file.save(calibrations, path)
    return path


def write_report(store: Store, run: int, path: Path | None = None) -> Path:
    from calibd.report.page import render_report  # Matplotlib is slow to load, and the bench comes first

    path = path or report_path(store, run)
    write_atomically(path, render_report(report_view(store, run)))
    return path


def report_view(store: Store, run: int) -> RunView:
    info, outcome = store.info(run), store.outcome(run)
    stages = "SELECT stage, sum(count) FROM readings WHERE run = ? GROUP BY stage ORDER BY min(first)"
    attempts = store.database.rows("SELECT * FROM attempts WHERE run = ? ORDER BY rowid", (run,))
    started = attempts[0]["started"] if attempts else info.created
    took = datetime.fromisoformat(info.ended) - datetime.fromisoformat(started) if info.ended else None
    reasons = [] if outcome else [info.reason]
    return RunView(
        run=str(run),
        kind=info.kind,
        state=info.state,
        readings=info.readings,
        outcome=outcome,
        reason="\n".join([*reasons, *unsafe_lines(info.unconfirmed)]),
        started=f"{datetime.fromisoformat(started):%Y-%m-%d %H:%M:%S} UTC",
        seconds=None if took is None else took.total_seconds(),
        version=store.column(run, "version"),
        stages=dict(store.database.rows(stages, (run,))),
        instruments=json.loads(attempts[-1]["instruments"]) if attempts else {},
        configuration=store.column(run, "configuration"),
        overrides=json.loads(store.column(run, "options")),
        truth=store.truth(run),
    )
