"""Finding the calibration that a user names: `latest`, a run's id, or a file."""

from contextlib import suppress
from pathlib import Path

from calibd.calibration.results import Calibration
from calibd.config.setup import Setup
from calibd.errors import InputError
from calibd.formats import calibration_file
from calibd.jobs.basis_checks import counted, with_doubts
from calibd.jobs.job import Job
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


def find_basis(source: Source, out: str | Path, setup: Setup | None = None) -> Basis:
    """Load the calibration that `source` names, with all that is known against it.

    With `setup`, `latest` is the one with the newest readings of that array and signal path.
    """
    if not names_a_run(source):
        basis = counted(Basis(name=str(source), **calibration_file.load(str(source))._asdict()))
        if not Store.exists(out):
            return basis
        with Store(out, create=False) as store:
            origin = basis.lineage and store.run_with_uid(basis.lineage.readings_uid)
            key = setup.identity.key if setup else origin and store.array_key(origin)
            return with_doubts(basis, store, key) if key else basis
    if source == LATEST and not Store.exists(out):
        raise _no_calibration()
    with Store(out, create=False) as store:
        return stored_basis(store, None if source == LATEST else run_id(store, source), setup)


def stored_basis(store: Store, run: int | None, setup: Setup | None) -> Basis:
    found = store.run(latest_calibration(store, setup) if run is None else run)
    if found.outcome is None or not found.outcome.succeeded:
        what = f"run {found.id} ({found.summary.kind}, {found.summary.state})"
        raise InputError(f"{what} left no calibration that can be trusted")
    lineage = found.lineage
    if setup and lineage and lineage.signal_chain is None and lineage.readings_run:
        with suppress(InputError):  # an upgraded store did not keep the chain, but has its configuration
            chain = Job.recorded(store.job(lineage.readings_run)).setup.signal_chain
            lineage = lineage.model_copy(update={"signal_chain": chain})
    basis = Basis(name=f"run {found.id}", calibrations=found.calibrations, run=found.id, lineage=lineage)
    return with_doubts(basis, store, store.array_key(found.id))


def latest_calibration(store: Store, setup: Setup | None) -> int:
    """Find the newest calibration, by choice with the same settings: others may be another signal path."""
    key, chain = (setup.identity.key, setup.signal_chain) if setup else (None, None)
    run = store.latest_calibration(key, chain) or store.latest_calibration(key)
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
        problem += (
            f" (run {of_another_array} has other positions, frequencies, addresses or another signal path)"
        )
    return InputError(problem)
