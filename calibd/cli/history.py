"""The commands that look at stored runs: runs, report and compare."""

import math
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calibd.cli import console
from calibd.cli.console import JsonOption
from calibd.cli.options import OutOption, RunArgument
from calibd.status.states import DEFAULT_OUT
from calibd.wording import ghz

if TYPE_CHECKING:
    from calibd.calibration.comparison import Comparison
    from calibd.status.summary import RunInfo

_LONGEST_NOTE = 60
_NOTABLE_PATH_CHANGE = 1e-3


def runs(out: OutOption = DEFAULT_OUT, as_json: JsonOption = False) -> None:
    """List the stored runs, oldest first."""
    from calibd.store.store import Store

    found = []
    if Store.exists(out):
        with Store(out, create=False) as store:
            found = store.history()[::-1]
    if as_json:
        console.print_json({"runs": found})
    elif found:
        show_runs(found)
    else:
        console.say(f"No runs are stored in {out}. Name their folder with --out, or try `calibd demo`.")


def report(
    run: RunArgument = "latest",
    to: Annotated[Path | None, typer.Option(metavar="FILE", help="By default, the run's own folder.")] = None,
    out: OutOption = DEFAULT_OUT,
    as_json: JsonOption = False,
) -> None:
    """Write a run's report as one self-contained HTML page, and print its path."""
    from calibd.formats.atomic import write_atomically
    from calibd.jobs.basis import run_id
    from calibd.jobs.outputs import REPORT_NAME, draw_here, run_folder
    from calibd.store.store import Store

    with Store(out, create=False) as store:
        found = store.run(run_id(store, run))
        path = to or run_folder(store, found.id) / REPORT_NAME
    write_atomically(path, draw_here(found))
    if as_json:
        console.print_json(found.summary.model_dump(mode="json") | {"report": path})
    else:
        console.show(str(path))


def show_runs(found: Sequence["RunInfo"]) -> None:
    console.show_table(("Run", "Created", "Kind", "State", "Readings", "Error", "Note"), map(_row, found))


def _row(info: "RunInfo") -> tuple[object, ...]:
    created = f"{datetime.fromisoformat(info.created).astimezone():%Y-%m-%d %H:%M}"
    error = "" if info.expected_error is None or info.state != "done" else f"{info.expected_error:.1%}"
    note = info.reason.partition("\n")[0] or (f"from {info.basis}" if info.basis else "")
    if len(note) > _LONGEST_NOTE:
        note = note[: _LONGEST_NOTE - 3] + "..."
    state = f"{info.state} (resumable)" if info.resumable and info.readings else info.state
    return info.run, created, info.kind, state, info.readings, error, note


def compare(
    before: Annotated[str, typer.Argument(metavar="BEFORE", help="A run's number, or a calibration file.")],
    after: Annotated[str, typer.Argument(metavar="AFTER", help="Another, or `latest`.")] = "latest",
    every: Annotated[
        bool, typer.Option("--all", help="List every element, not only those that moved.")
    ] = False,
    out: OutOption = DEFAULT_OUT,
    as_json: JsonOption = False,
) -> None:
    """Show what moved between two calibrations of one array. Needs no bench."""
    from calibd.array.units import is_same_frequency
    from calibd.calibration import comparison
    from calibd.calibration.results import identity_of
    from calibd.jobs.basis import find_basis

    old, new = find_basis(before, out), find_basis(after, out)
    pairs = [
        (one, other)
        for one in old.calibrations
        for other in new.calibrations
        if is_same_frequency(one.array.frequency_hz, other.array.frequency_hz)
    ]
    # With no frequency in common, the check of the first two says so.
    for one, other in pairs or [(old.calibrations[0], new.calibrations[0])]:
        identity_of(other).require_same(identity_of(one), new.name, except_for=("parts", "probe"))
    comparisons = [comparison.compare(one.array, other.array, one.state) for one, other in pairs]
    if as_json:
        console.print_json({"before": old.name, "after": new.name, "comparisons": comparisons})
        return
    for each in comparisons:
        console.show(f"From {old.name} to {new.name}, at {ghz(each.frequency_hz)}")
        _show(each, every)


def _show(comparison: "Comparison", every: bool) -> None:
    from calibd.array.numbering import name_elements, numbers_of
    from calibd.array.units import NEPERS_PER_DB

    common = f"{comparison.common_gain_db:+.2f} dB"
    if comparison.common_phase_deg is not None:
        common += f", {comparison.common_phase_deg:+.1f} degrees"
    rows = [
        ("Weights", f"changed by {comparison.weight_change:.1%} rms, noise included"),
        ("All together", f"{common}, which leaves the beam's shape alone"),
        (
            "Moved",
            name_elements(comparison.moved) if comparison.moved else "none by more than noise explains",
        ),
    ]
    health = {"Died": comparison.died, "Live again": comparison.revived}
    rows += [(label, name_elements(each)) for label, each in health.items() if each]
    if comparison.path_change > _NOTABLE_PATH_CHANGE:
        rows.append(
            ("Probe path", f"the two assumed paths {comparison.path_change:.1%} apart; not included above")
        )
    console.show_table(None, rows)
    table = []
    for element in numbers_of(comparison.compared) if every else comparison.moved:
        # The uncertainty is of gain and phase together, so each has half of its variance.
        sigma = comparison.uncertainty[element - 1] / math.sqrt(2)
        gain = f"{comparison.gain_db[element - 1]:+6.2f} +- {sigma / NEPERS_PER_DB:.2f}"
        phase = f"{comparison.phase_deg[element - 1]:+6.1f} +- {math.degrees(sigma):.1f}"
        table.append((element, gain, phase, "moved" * (every and element in comparison.moved)))
    if table:
        console.show()
        console.show_table(("Element", "Gain (dB)", "Phase (degrees)", ""), table)
