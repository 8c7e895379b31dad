"""The report of a run: one HTML page that needs no other file and no network."""

import json
from datetime import datetime
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from calibd.array.units import to_db
from calibd.calibration.results import Calibration, Outcome
from calibd.report import charts, wording
from calibd.report.aperture import aperture_plots
from calibd.report.beam import BeamChange
from calibd.report.element_plots import element_plots, interval_95, relative_channels
from calibd.report.faults import Fault, faults_of
from calibd.report.plot import Plot
from calibd.report.survey_plots import coupling_plots, position_plots
from calibd.report.svg import plot_html
from calibd.report.wording import percent
from calibd.status.findings import dither_in_words, gravest_first
from calibd.store.records import Run
from calibd.wording import rests_on

_MOST_CODE_ROWS = 20_000

_TEMPLATES = Environment(
    loader=PackageLoader("calibd.report"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters.update(numbers=wording.numbers)
_TEMPLATES.filters.update(percent=wording.percent, db=wording.decibels, ghz=wording.gigahertz)
_TEMPLATES.filters.update(duration=wording.duration, grouped="{:,}".format, dither=dither_in_words)


def render_report(run: Run) -> str:
    """Draw the page as text, to be saved as UTF-8. Safe to call from several threads."""
    outcome = run.outcome or Outcome()
    calibrations = outcome.calibrations
    change = BeamChange.of(calibrations[0], run.truth) if calibrations else None
    listed = (
        calibrations[: max(1, _MOST_CODE_ROWS // len(calibrations[0].array.live))] if calibrations else ()
    )
    faults = faults_of(outcome.diagnoses, calibrations[0].dead_elements) if calibrations else []
    overrides = run.options.model_dump(mode="json", exclude_defaults=True)
    started, ended = (datetime.fromisoformat(at) if at else None for at in (run.started, run.summary.ended))
    context: dict[str, Any] = {
        "run": run,
        "started": f"{started:%Y-%m-%d %H:%M:%S} UTC" if started else "",
        "seconds": (ended - started).total_seconds() if started and ended else None,
        "rests_on": rests_on(run.summary.readings_run, run.summary.readings_age_s),
        "outcome": outcome,
        "verdict": wording.verdict(run),
        "diagnoses": gravest_first(outcome.diagnoses),
        "first": calibrations[0] if calibrations else None,
        "change": change,
        "faults": faults,
        "plots": {
            name: _row_of_plots(plots) for name, plots in _plots(outcome, change, faults).items() if plots
        },
        "codes": [(each.array.frequency_hz, code_rows(each)) for each in listed],
        "overrides": json.dumps(overrides, indent=2) if overrides else "",
    }
    return _TEMPLATES.get_template("page.html").render(context)


def _plots(outcome: Outcome, change: BeamChange | None, faults: list[Fault]) -> dict[str, list[Plot]]:
    plots = {}
    truth = change.after if change and change.is_truth else None
    if outcome.convergence:
        plots["convergence"] = [charts.convergence_plot(outcome.convergence, truth.error if truth else None)]
    if change is not None:
        first = outcome.applied
        plots["pattern"] = charts.beam_plots(change)
        plots["aperture"] = list(aperture_plots(first, faults))
        plots["elements"] = element_plots(first, truth.weights if truth else None, faults)
        if first.array.model.has_tables:
            plots["tables"] = list(charts.table_plots(first))
        if outcome.surveys:
            plots["positions"] = position_plots(outcome.surveys[0], first.array.geometry)
            plots["coupling"] = coupling_plots(first.array)
    if len(outcome.calibrations) > 1:
        plots["frequencies"] = [charts.frequencies_plot(outcome.calibrations)]
    return plots


def _row_of_plots(plots: list[Plot]) -> str:
    return f'<div class="plots">{"".join(map(plot_html, plots))}</div>'


def code_rows(calibration: Calibration) -> list[list[str]]:
    """Element, attenuation, both codes, the channel's gain and phase, and the element's expected error."""
    state, live = calibration.state, calibration.array.live
    settings = zip(calibration.attenuation_db, state.attenuator_codes, state.phase_codes, strict=True)
    rows = [
        [str(element), f"{loss_db:z.2f}", str(attenuator), str(phase), "dead", "", ""]
        for element, (loss_db, attenuator, phase) in enumerate(settings, 1)
    ]
    channels, relative_rms = relative_channels(calibration)
    columns = np.column_stack([to_db(channels), np.angle(channels, deg=True), *interval_95(relative_rms)])
    for index, (gain_db, phase_deg, half_db, half_deg) in zip(np.flatnonzero(live), columns, strict=True):
        rows[index][4:] = (
            f"{gain_db:z.2f} ± {half_db:.2f}",
            f"{phase_deg:z.1f} ± {half_deg:.1f}",
            percent(calibration.budget.element_error[index]),
        )
    return rows
