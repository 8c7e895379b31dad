"""Whether a calibration still holds: against the configuration at hand, and what was read since."""

from collections.abc import Iterator, Sequence

from calibd.array.identity import Aspect
from calibd.array.units import weight_error
from calibd.calibration.lineage import LATER_DRIFT, LATER_READINGS, Doubt
from calibd.calibration.measurements import Measurements, Stage
from calibd.calibration.procedures.doubts import (
    doubt_from_readings,
    doubt_from_tracking,
    with_suspected_error,
)
from calibd.calibration.results import Calibration, identity_of
from calibd.config.setup import Setup
from calibd.config.signal_path import WIRING
from calibd.errors import InputError
from calibd.records import Complexes
from calibd.status.findings import Diagnosis
from calibd.status.kinds import Kind
from calibd.store.lineage import failed_verification
from calibd.store.records import Basis
from calibd.store.store import Store
from calibd.wording import listed

# A relative rms difference below this is rounding in a file, and costs nothing beside any part's steps.
_SAME_FIELD = 0.005


def fitted_to(basis: Basis, setup: Setup, *, reads_probe: bool) -> Basis:
    """Refuse a basis of another array, wiring or signal path, and note what else has changed since."""
    if not basis.calibrations:
        return basis
    may_differ: tuple[Aspect, ...] = () if reads_probe else ("probe",)
    identity_of(*basis.calibrations).require_same(setup.identity, basis.name, except_for=may_differ)
    cautions = [*_chain_cautions(basis, setup), *_path_cautions(basis, setup)]
    return basis.model_copy(update={"cautions": (*basis.cautions, *cautions)})


def with_usable_tables(basis: Basis, setup: Setup) -> Basis:
    """Refuse to recalibrate from a basis of other parts, or from one that has learned nothing of them."""
    may_differ: tuple[Aspect, ...] = ("positions", "probe")
    identity_of(*basis.calibrations).require_same(setup.identity, basis.name, except_for=may_differ)
    array = basis.calibrations[0].array
    if array.controls.has_steps and not array.model.has_tables:
        raise InputError(f"{basis.name}: learned gains only, so it has no state tables to start from")
    return basis


def with_doubts(basis: Basis, store: Store, array_key: str) -> Basis:
    """Set a basis against the newest readings of its signal path that are later than its own.

    What they show takes the place of earlier findings, and its error is counted in the calibrations.
    """
    lineage, calibrations = basis.lineage, basis.calibrations
    if lineage is None or not calibrations:
        return basis
    doubts: dict[str, Doubt | None] = {each.code: each for each in lineage.findings}
    checked, tracked = (
        store.latest_readings(stage, lineage, array_key) for stage in (Stage.VERIFY, Stage.TRACK)
    )
    if checked and (fresh := _verification_readings(store, checked, calibrations)):
        failure = (
            f"The array has changed since the calibration of {basis.name}: it does not fit run {checked}."
        )
        if store.info(checked).kind is Kind.VERIFY:
            failure = failed_verification(basis.name, checked)
        doubts |= {LATER_READINGS: doubt_from_readings(calibrations, fresh, failure), LATER_DRIFT: None}
    if tracked and (not checked or str(store.info(tracked).ended) > str(store.info(checked).ended)):
        doubts[LATER_DRIFT] = doubt_from_tracking(
            calibrations[0], store.run(tracked).calibrations[0], tracked
        )
    lineage = lineage.model_copy(update={"findings": tuple(filter(None, doubts.values()))})
    return counted(basis.model_copy(update={"lineage": lineage}))


def counted(basis: Basis) -> Basis:
    """Count the error that the basis's findings show in its calibrations."""
    calibrations = tuple(with_suspected_error(each, basis.suspected_error) for each in basis.calibrations)
    return basis.model_copy(update={"calibrations": calibrations})


def _verification_readings(
    store: Store, run: int, calibrations: Sequence[Calibration]
) -> Measurements | None:
    """Return a run's verification readings, unless its parts or its probe were of another kind."""
    try:
        identity_of(*store.run(run).calibrations).require_same(
            identity_of(*calibrations), "", except_for=("parts",)
        )
    except InputError:
        return None
    array = calibrations[0].array
    return Measurements.join(*store.readings(run, array.geometry.size, array.power_only).blocks(Stage.VERIFY))


def _chain_cautions(basis: Basis, setup: Setup) -> Iterator[Diagnosis]:
    if basis.lineage is None:
        return
    theirs, ours = basis.lineage.signal_path, setup.config.signal_path.name
    if theirs and ours and theirs != ours:
        raise InputError(f"{basis.name}: was made for the signal path {theirs!r}, not {ours!r}")
    if theirs != ours:
        yield _caution(f"Only one of {basis.name} and this configuration names a path: {theirs or ours}.")
    now = setup.signal_chain
    then = basis.lineage.signal_chain or now
    changed = sorted(key for key in now.keys() | then.keys() if now.get(key) != then.get(key))
    if rewired := [key.removesuffix(f".{WIRING}") for key in changed if key.endswith(WIRING)]:
        raise InputError(
            f"{basis.name}: was made with other wiring: the `elements` of {listed(rewired)} differ"
        )
    if changed:
        yield _caution(
            f"The calibration of {basis.name} was made with other settings: {listed(changed)}. It holds only "
            "if they lead the signal the same way. Give each way its own [signal_path] name."
        )


def _path_cautions(basis: Basis, setup: Setup) -> Iterator[Diagnosis]:
    """Warn of an edit. It cannot be honoured: a corrected path and a moved probe call for opposite things."""
    array, model = basis.calibrations[0].array, setup.config.probe_path.model
    if (model == "survey" and array.path.uncertainty) or (array.path.model == "reference" != model):
        return  # the calibration has learned a better path than any that the configuration states
    try:
        path, coupling = setup.probe_paths()[0]
    except InputError:  # a reference that is yet to be captured
        return
    live, edits = array.live, []
    if model == "survey" or weight_error(array.path.values[live], path.values[live]) > _SAME_FIELD:
        edits.append("[probe_path]")
    if _differ(coupling, array.coupling):
        edits.append("[coupling]")
    if edits:
        yield _caution(
            f"This configuration's {' and '.join(edits)} is not that of {basis.name}, and is not used here. "
            "If you have corrected it, `calibd reanalyse RUN --config` fits the same readings with it."
        )


def _differ(one: Complexes | None, other: Complexes | None) -> bool:
    if one is None or other is None:
        return one is not other
    return weight_error(one.ravel(), other.ravel()) > _SAME_FIELD


def _caution(message: str) -> Diagnosis:
    return Diagnosis(code="basis", severity="warning", message=message)
