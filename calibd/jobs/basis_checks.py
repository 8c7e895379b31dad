"""Whether a calibration still holds: against the configuration at hand, and what was read since."""

from collections.abc import Iterator
from functools import cache

from calibd.array.identity import Aspect
from calibd.array.units import weight_error
from calibd.calibration.lineage import LATER_DRIFT, LATER_FAULT, LATER_READINGS, SignalChain
from calibd.calibration.measurements import Measurements, Stage
from calibd.calibration.procedures.doubts import (
    Evidence,
    doubt_from_later_faults,
    evidence_of_readings,
    evidence_of_tracking,
    standing_doubt,
    with_suspected_error,
)
from calibd.calibration.results import identity_of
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
# On a bench too noisy for any run to settle a doubt, only this many are looked at.
_MOST_LATER_RUNS = 16


def fitted_to(basis: Basis, setup: Setup, *, reads_probe: bool) -> Basis:
    """Refuse a basis of another array, wiring or signal path, and note what else has changed since."""
    if not basis.calibrations:
        return basis
    may_differ: tuple[Aspect, ...] = () if reads_probe else ("probe",)
    identity_of(*basis.calibrations).require_same(setup.identity, basis.name, except_for=may_differ)
    cautions = [*_chain_cautions(basis, setup), *path_cautions(basis, setup)]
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

    What they show takes the place of earlier findings, as far as they could tell, and its error is counted
    in the calibrations.
    """
    lineage, calibrations = basis.lineage, basis.calibrations
    if lineage is None or not calibrations:
        return basis
    evidence = cache(lambda run: _evidence(basis, store, run))
    doubts = {each.code: each for each in lineage.findings}
    # Tracking sees the gains alone, so it does not speak for all that a verification may have found.
    stages = {LATER_READINGS: [Stage.VERIFY], LATER_DRIFT: [Stage.VERIFY, Stage.TRACK]}
    later = [
        standing_doubt(
            code,
            doubts.pop(code, None),
            map(evidence, store.later_runs(stages[code], lineage, array_key, _MOST_LATER_RUNS)),
        )
        for code in stages
    ]
    for run in store.later_runs([Stage.IDENTIFY, Stage.TABLES], lineage, array_key, _MOST_LATER_RUNS):
        if (newer := store.run(run).outcome) and newer.succeeded:
            doubts.pop(LATER_FAULT, None)
            later.append(doubt_from_later_faults(calibrations[0], newer.applied, run))
            break
    lineage = lineage.model_copy(update={"findings": (*doubts.values(), *filter(None, later))})
    return counted(basis.model_copy(update={"lineage": lineage}))


def counted(basis: Basis) -> Basis:
    """Count the error that the basis's findings show in its calibrations."""
    calibrations = tuple(with_suspected_error(each, basis.suspected_error) for each in basis.calibrations)
    return basis.model_copy(update={"calibrations": calibrations})


def _evidence(basis: Basis, store: Store, run: int) -> Evidence:
    """Return what a later run shows of a basis: nothing, if it has no result or had other codes or probe."""
    later, first = store.run(run), basis.calibrations[0]
    if not (later.outcome and later.calibrations):  # such as a log that was refused
        return Evidence(unseen=1.0)
    try:
        identity_of(*later.calibrations).require_same(
            identity_of(*basis.calibrations), "", except_for=("parts",)
        )
    except InputError:
        return Evidence(unseen=1.0)
    if later.summary.kind is Kind.TRACK:
        return evidence_of_tracking(first, later.outcome, run)
    log = store.readings(run, first.array.geometry.size, first.array.power_only)
    failure = f"The array has changed since the calibration of {basis.name}: it does not fit run {run}."
    if later.summary.kind is Kind.VERIFY:
        failure = failed_verification(basis.name, run)
    return evidence_of_readings(basis.calibrations, Measurements.join(*log.blocks(Stage.VERIFY)), failure)


def require_same_route(name: str, signal_path: str, chain: SignalChain | None, setup: Setup) -> None:
    """Refuse what was made for another named signal path than that of `setup`, or with other wiring."""
    ours = setup.config.signal_path.name
    if signal_path and ours and signal_path != ours:
        raise InputError(f"{name}: was made for the signal path {signal_path!r}, not {ours!r}")
    changed = _changed_settings(chain, setup)
    if rewired := [key.removesuffix(f".{WIRING}") for key in changed if key.endswith(WIRING)]:
        raise InputError(f"{name}: was made with other wiring: the `elements` of {listed(rewired)} differ")


def _changed_settings(chain: SignalChain | None, setup: Setup) -> list[str]:
    now = setup.signal_chain
    then = chain or now
    return sorted(key for key in now.keys() | then.keys() if now.get(key) != then.get(key))


def _chain_cautions(basis: Basis, setup: Setup) -> Iterator[Diagnosis]:
    if basis.lineage is None:
        return
    theirs, ours = basis.lineage.signal_path, setup.config.signal_path.name
    require_same_route(basis.name, theirs, basis.lineage.signal_chain, setup)
    if theirs != ours:
        yield _caution(f"Only one of {basis.name} and this configuration names a path: {theirs or ours}.")
    if changed := _changed_settings(basis.lineage.signal_chain, setup):
        yield _caution(
            f"The calibration of {basis.name} was made with other settings: {listed(changed)}. It holds only "
            "if they lead the signal the same way. Give each way its own [signal_path] name."
        )


def path_cautions(basis: Basis, setup: Setup) -> Iterator[Diagnosis]:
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
