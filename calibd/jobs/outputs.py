"""The files that a run leaves beside the store. Both can be made again from the record."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from calibd.config.setup import Setup
from calibd.errors import describe
from calibd.formats import calibration_file
from calibd.formats.atomic import write_atomically
from calibd.status.states import RunState
from calibd.store.records import Run
from calibd.store.store import Store

REPORT_NAME = "report.html"

Draw = Callable[[Run], str]
"""Turns a run into its HTML page."""


def draw_here(run: Run) -> str:
    from calibd.report.page import render_report  # loaded late, since the bench comes first

    return render_report(run)


def write_outputs(store: Store, run: Run, draw: Draw | None) -> Run:
    """Write the calibration file of a run that has one, and with `draw` its report. Nothing is raised.

    Returns the run with their paths, or with why either is missing.
    """
    unwritten: list[str] = []

    def written(name: str, content: Callable[[], str]) -> Path | None:
        try:
            write_atomically(path := run_folder(store, run.id) / name, content())
        except Exception as error:  # the result must still reach the user
            unwritten.append(describe(error))
            return None
        return path

    file = report = None
    if run.summary.state is RunState.DONE and run.summary.kind.traits.makes_calibration:
        file = written("calibration.json", partial(calibration_file.dumps, run.calibrations, run.lineage))
    if draw:
        report = written(REPORT_NAME, partial(draw, run))
    return replace(run, calibration_file=file, report=report, unwritten=tuple(unwritten))


def run_folder(store: Store, run: int) -> Path:
    """Return where a run's files go: beside the store, or in the current folder if that is read-only."""
    return (Path.cwd() if store.is_read_only else store.folder) / f"run-{run}"


def write_reference(setup: Setup, run: Run, path: Path | None = None) -> Path | None:
    """Save a captured reference, by default where the configuration expects it unless one is there."""
    if path is None and setup.reference_path and not setup.reference_path.exists():
        path = setup.reference_path
    if path:
        calibration_file.save(run.calibrations, path, run.lineage)
    return path
