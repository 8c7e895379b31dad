"""What robust synthesis and re-synthesis around dead elements gain, in sidelobe level."""

from pathlib import Path

import numpy as np

from benchmarks.figures import Figure
from calibd.array.layouts import geometry_at
from calibd.patterns.figures import measure as measure_pattern
from calibd.report.plotting import AFTER, BEFORE, legend, new_figure, png_bytes, tidy
from calibd.synthesis.convex.minimax import MinimaxBeam
from calibd.synthesis.convex.robust import RobustBeam, achieved_levels_db
from calibd.synthesis.methods import synthesize
from calibd.synthesis.tapers import TaylorBeam

TRIALS = 5000
FRESH_SEED = 1000  # the designs chose their weights on seed 0
LEAST_GAIN_DB = 1  # a method that changed nothing would meet a target of 0
# Elements, spacing in wavelengths, beamwidth in degrees, rms error, and the least gain over minimax.
# Half a wavelength apart, minimax is robust already, so there the method need only do no harm.
CASES = [(16, 0.35, 30, 0.03, LEAST_GAIN_DB), (16, 0.35, 30, 0.1, LEAST_GAIN_DB), (32, 0.5, 14, 0.1, 0)]


def measure(out: Path) -> list[Figure]:
    plot, figures = new_figure(11, 3.4), []
    for axes, case in zip(plot.subplots(1, 3), CASES, strict=True):
        elements, spacing, beamwidth_deg, error, least_db = case
        geometry = geometry_at(spacing * np.arange(elements))
        name = f"{elements} elements {spacing} wavelength apart, {error:.0%} error"
        beams = [
            MinimaxBeam(beamwidth_deg=beamwidth_deg),
            RobustBeam(beamwidth_deg=beamwidth_deg, expected_error=error),
        ]
        kept_db = []
        for beam, colour in zip(beams, (BEFORE, AFTER), strict=True):
            weights = synthesize(geometry, beam).weights
            levels_db = achieved_levels_db(geometry, weights, beam, error, FRESH_SEED, TRIALS)
            axes.ecdf(levels_db, color=colour, label=beam.method)
            kept_db.append(float(np.quantile(levels_db, 0.9)))
        tidy(axes, "Sidelobe level achieved (dB)", "Share of arrays at or below", name)
        legend(axes)
        figures += [
            Figure(f"robust, {name}: level that 90 % of arrays keep", kept_db[1], "dB"),
            Figure(f"robust, {name}: gain over minimax", kept_db[0] - kept_db[1], "dB", at_least=least_db),
        ]
    (out / "robust.png").write_bytes(png_bytes(plot))
    return [*figures, _repair_gain()]


def _repair_gain() -> Figure:
    geometry, beam, rng = geometry_at(np.arange(32) / 2), TaylorBeam(), np.random.default_rng(0)
    intact, gains_db = synthesize(geometry, beam), []
    for _ in range(20):
        live = rng.permutation(32) >= 2
        unrepaired_db = measure_pattern(geometry, intact.weights * live, beam).sidelobe_db
        gains_db.append(unrepaired_db - synthesize(geometry, beam, live=live).figures.sidelobe_db)
    name = "re-synthesis, 2 of 32 elements dead under a -30 dB Taylor taper: median gain of 20 draws"
    return Figure(name, float(np.median(gains_db)), "dB", at_least=LEAST_GAIN_DB)
