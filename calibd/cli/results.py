"""Showing a run's progress and its result."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from calibd.cli import console
from calibd.cli.options import out_flag
from calibd.cli.survey_results import survey_rows, tell_how_to_reuse
from calibd.status.states import unsafe_lines
from calibd.wording import ghz, rests_on

if TYPE_CHECKING:
    from calibd.lab import Lab
    from calibd.status.findings import BudgetSummary
    from calibd.status.summary import Summary, Update
    from calibd.store.records import Run

Row = tuple[str, str]


@contextmanager
def lab_with_progress(
    title: str, out: Path, as_json: bool, trace: bool = False, each_round: bool = False, **files: None
) -> Iterator["Lab"]:
    """Give a Lab that shows a progress bar, or also a line for `each_round`.

    A run that is not done is shown, with the names of the `files` that it did not write, and exits with 1.
    """
    from calibd.jobs.foreground import RunError
    from calibd.lab import Lab

    last: Update | None = None
    advance: console.Advance

    def show_progress(update: "Update") -> None:
        nonlocal last
        if update.warning:
            console.warn(update.warning)
        error = "" if update.error is None else f"expected error {update.error:.1%}"
        if each_round and last and error and update.error != last.error:
            console.say(f"{last.readings:6} readings: {error}")
        advance(
            update.readings, update.planned_readings, f"{update.stage}: {update.note or error}".strip(": ")
        )
        last = update

    def ask_to_move(_: object) -> None:
        nonlocal advance
        assert last is not None
        assert last.awaiting is not None
        bar.close()  # a live bar would draw over the question
        for line in unsafe_lines(last.unconfirmed):
            console.error(line)
        console.wait_for_enter(last.awaiting.request)
        advance = bar.enter_context(console.progress(title))

    try:
        with console.keeping_output_clear(), ExitStack() as bar:
            advance = bar.enter_context(console.progress(title))
            yield Lab(out, show_progress, console.say if trace else None, move_probe=ask_to_move)
    except RunError as failure:
        show_result(failure.run, out, as_json, **files)
        raise typer.Exit(1) from None


def show_result(run: "Run", out: Path, as_json: bool, **files: Path | None) -> None:
    """Print a run's result, its findings and the files that it left."""
    summary = run.summary
    files = {"calibration_file": run.calibration_file, **files, "report": run.report}
    if as_json:
        if summary.basis:
            console.say(f"Started from {summary.basis}.")
        console.print_json(summary.model_dump(mode="json") | files)
    else:
        paths = [(name.replace("_", " ").capitalize(), str(path)) for name, path in files.items() if path]
        console.show_table(None, [*summary_rows(summary), *paths])
    tell_findings(summary)
    for problem in run.unwritten:
        console.warn(problem)
    if summary.survey and run.calibration_file and not as_json:
        tell_how_to_reuse(run.calibration_file)
    if summary.resumable and summary.readings and summary.kind.traits.uses_bench:
        console.say(f"To go on from the record: calibd run --resume {run.id}{out_flag(out)}")


def tell_findings(summary: "Summary", *, told_nothing_yet: bool = False) -> None:
    """Print the diagnoses, the reason for a bad end, and what is not safe, on standard error.

    A local run has told the warnings about its beam and its basis at the start.
    """
    tell = {
        "note": lambda text: console.say(f"note: {text}"),
        "warning": console.warn,
        "error": console.error,
    }
    for finding in summary.diagnoses:
        if told_nothing_yet or finding.code not in ("beam", "basis") or finding.severity == "note":
            tell[finding.severity](finding.message)
    if summary.reason and all(finding.severity != "error" for finding in summary.diagnoses):
        console.error(summary.reason)
    for warning in unsafe_lines(summary.unconfirmed):
        console.error(warning)


def summary_rows(summary: "Summary") -> Iterator[Row]:
    from calibd.status.findings import dither_in_words

    yield f"Run {summary.run}", f"{summary.kind}: {summary.state}, {summary.readings} readings"
    if summary.faults:
        yield "Instrument faults", str(summary.faults)
    if summary.basis:
        yield "Started from", summary.basis
    if summary.signal_path:
        yield "Signal path", summary.signal_path
    if summary.basis and summary.readings_run != summary.run:
        yield "Rests on", rests_on(summary.readings_run, summary.readings_age_s)
    if summary.design and summary.design.get("sidelobe_db") is not None:
        yield "Sidelobe level", f"{summary.design['sidelobe_db']:.2f} dB"
    if summary.state == "done" and summary.frequencies:
        yield from _accuracy_rows(summary)
    if summary.survey:
        yield from survey_rows(summary.survey)
    if summary.tracking:
        tracking = summary.tracking
        yield "Drift", f"{tracking['drift']:.1%} rms, followed with {tracking['corrections']} corrections"
        if "dither" in tracking:
            yield "Unseen drift", f"{tracking['unseen_drift']:.1%} rms could have escaped, and is counted"
            yield "Dither", dither_in_words(tracking["dither"])
        if (dithered_db := tracking["dithered_sidelobe_db"]) is not None:
            yield (
                "Dither's cost",
                f"sidelobes {dithered_db:.1f} dB with it, {tracking['sidelobe_db']:.1f} dB without",
            )
    if check := summary.verification:
        miss = (
            f"{check['residual']:.1%} off the prediction, where {check['expected_residual']:.1%} is expected"
        )
        yield (
            "Verification",
            f"{'passed' if check['passed'] else 'FAILED'}: {check['readings']} readings, {miss}",
        )


def _accuracy_rows(summary: "Summary") -> Iterator[Row]:
    for each in summary.frequencies:
        at = f" at {ghz(each.frequency_hz or 0)}" if len(summary.frequencies) > 1 else ""
        # A daemon of an earlier release knows only each frequency's own codes.
        total, error = each.applied_total_error or each.total_error, each.applied_error or each.expected_error
        own = "" if error == each.expected_error else f"; {each.expected_error:.1%} if its own codes were set"
        yield f"Total error{at}", f"{total:.1%} rms in what radiates, with the probe path's share"
        yield f"Expected error{at}", f"{error:.1%} rms, taking the probe path as exact{own}"
    if (budget := summary.error_budget) and budget["expected_sidelobe_db"] is not None:
        expected_db, design_db = budget["expected_sidelobe_db"], budget["design_sidelobe_db"]
        levels = (
            f"{budget['sidelobe_with_path_db']:.1f} dB expected, {expected_db:.1f} dB if the path is exact"
        )
        yield "Sidelobe level", f"{levels}, {design_db:.1f} dB designed"
    if budget:
        yield from _beam_rows(budget)
    yield "Dead elements", ", ".join(map(str, summary.dead_elements)) or "none"
    if summary.probe_path and summary.error_budget:
        model, shares = summary.probe_path["model"], summary.error_budget
        added = math.hypot(shares["path_model"], shares["path_position"] or 0.0)
        checked = "its positions check one another" if model == "survey" else "the readings cannot check it"
        yield "Probe path", f"{model}: {f'may add {added:.1%}' if added else 'taken as exact'}; {checked}"


def _beam_rows(budget: "BudgetSummary") -> Iterator[Row]:
    nulls = zip(budget.get("nulls_with_path_db", []), budget.get("expected_nulls_db", []), strict=True)
    for number, (with_path_db, exact_db) in enumerate(nulls, 1):
        yield f"Null {number}", f"{with_path_db:.1f} dB expected, {exact_db:.1f} dB if the path is exact"
    if (phase_deg := budget.get("phase_error_deg")) is not None:
        yield "Phase error", f"{phase_deg:.1f} degrees rms, leaving out the amplitudes, which cannot be set"
    if (level_db := budget.get("level_db")) is not None:
        yield "Beam level", f"{level_db:z.1f} dB against full level on typical channels"
