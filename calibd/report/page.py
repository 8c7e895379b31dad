"""The report of a run: one HTML page that needs no other file and no network."""

import base64
import json
from datetime import datetime
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from calibd.array.units import to_db
from calibd.calibration.results import Calibration, Outcome
from calibd.report import charts, wording
from calibd.report.beam import BeamChange
from calibd.report.charts import interval_95, relative_channels
from calibd.report.plotting import png_bytes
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
        "images": {name: _data_url(figure) for name, figure in _figures(outcome, change).items()},
        "codes": [(each.array.frequency_hz, code_rows(each)) for each in listed],
        "overrides": json.dumps(overrides, indent=2) if overrides else "",
    }
    return _TEMPLATES.get_template("page.html").render(context)


def _figures(outcome: Outcome, change: BeamChange | None) -> dict[str, Figure]:
    figures = {}
    truth = change.after if change and change.is_truth else None
    if outcome.convergence:
        figures["convergence"] = charts.convergence_figure(
            outcome.convergence, truth.error if truth else None
        )
    if change is not None:
        first = outcome.applied
        figures["pattern"] = charts.beam_figure(change)
        figures["elements"] = charts.elements_figure(first, truth.weights if truth else None)
        if first.array.model.has_tables:
            figures["tables"] = charts.tables_figure(first)
    if len(outcome.calibrations) > 1:
        figures["frequencies"] = charts.frequencies_figure(outcome.calibrations)
    return figures


def _data_url(figure: Figure) -> str:
    return "data:image/png;base64," + base64.b64encode(png_bytes(figure)).decode()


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
