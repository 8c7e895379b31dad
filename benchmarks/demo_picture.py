"""The README's picture: the demo's pattern and convergence. Copy `demo.png` to docs/images/ to renew it."""

import io
from pathlib import Path

from PIL import Image

from benchmarks.figures import Figure
from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.procedures.procedure import drive
from calibd.config.examples import demo_setup
from calibd.jobs.truth import ask_truth
from calibd.report.beam import BeamChange
from calibd.report.charts import beam_plots, convergence_plot
from calibd.report.pictures import draw
from calibd.report.plotting import new_figure, png_bytes


def measure(out: Path) -> list[Figure]:
    setup = demo_setup()
    array = setup.bench().truth.array
    outcome = drive(calibrate(setup.problem(), setup.config.calibration), array.read)
    change = BeamChange.of(outcome.calibrations[0], ask_truth(array, outcome))
    picture = new_figure(11, 3.3)
    left, right = picture.subfigures(1, 2, width_ratios=[1.7, 1])
    draw(left.add_subplot(), beam_plots(change)[0])
    draw(right.add_subplot(), convergence_plot(outcome.convergence, change.after.error))
    few_colours = Image.open(io.BytesIO(png_bytes(picture))).convert("RGB").quantize(128)
    few_colours.save(out / "demo.png", optimize=True)
    return [
        Figure("demo: true weight error after", 100 * change.after.error, "%"),
        Figure("demo: true sidelobe level after", change.after.sidelobe_db, "dB"),
        Figure("demo: the design's sidelobe level", change.desired.sidelobe_db, "dB"),
    ]
