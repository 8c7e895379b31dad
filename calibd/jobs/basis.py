"""Finding the calibration that a user names: `latest`, a run's id, or a file."""

from pathlib import Path

from calibd.calibration.results import Calibration
from calibd.errors import InputError
from calibd.formats import calibration_file
from calibd.status.states import DEFAULT_OUT
from calibd.store.records import Basis
from calibd.store.store import Store

LATEST = "latest"
NOMINAL_BASIS = Basis(name="the nominal codes")

Source = int | str | Path
"""A run's id, `"latest"`, or the path of a calibration file."""


def load_calibrations(source: Source = LATEST, out: str | Path = DEFAULT_OUT) -> tuple[Calibration, ...]:
    """Load the calibration of a finished run, or of a file: one entry for each frequency."""
    return find_basis(source, out).calibrations


def find_basis(source: Source, out: str | Path, array_key: str | None = None) -> Basis:
    """Load the calibration that `source` names. With `array_key`, `latest` is that array's latest."""
    if not names_a_run(source):
        return Basis(name=str(source), **calibration_file.load(str(source))._asdict())
    if source == LATEST and not Store.exists(out):
        raise _no_calibration()
    with Store(out, create=False) as store:
        return stored_basis(store, None if source == LATEST else run_id(store, source), array_key)


def stored_basis(store: Store, run: int | None, array_key: str | None) -> Basis:
    found = store.run(latest_calibration(store, array_key) if run is None else run)
    if found.outcome is None or not found.outcome.succeeded:
        what = f"run {found.id} ({found.summary.kind}, {found.summary.state})"
        raise InputError(f"{what} left no calibration that can be trusted")
    return Basis(name=f"run {found.id}", calibrations=found.calibrations, run=found.id, lineage=found.lineage)


def latest_calibration(store: Store, array_key: str | None) -> int:
    run = store.latest_calibration(array_key)
    if run is None:
        raise _no_calibration(store.latest_calibration(None))
    return run


def names_a_run(source: Source) -> bool:
    return source == LATEST or (not isinstance(source, Path) and _is_id(str(source)))


def run_id(store: Store, name: Source) -> int:
    """Find the run with this id; `latest` is the newest of any kind."""
    if name == LATEST:
        if newest := store.history(limit=1):
            return newest[0].run
        raise InputError(f"{store.folder}: holds no runs yet")
    if not _is_id(str(name)):
        raise InputError(f"{name}: not a run; give a number from `calibd runs`, or `latest`")
    return store.info(int(str(name))).run


def _is_id(text: str) -> bool:
    return text.isascii() and text.isdigit() and len(text) < 30


def _no_calibration(of_another_array: int | None = None) -> InputError:
    problem = "no finished calibration of this array is stored; calibrate first, or name one"
    if of_another_array is not None:
        problem += f" (run {of_another_array} has other positions, frequencies or instrument addresses)"
    return InputError(problem)
