"""Error against dither readings with ideal, stepless parts, beside the Cramer-Rao bound and the rivals.

The array is the thesis's, scaled: N elements, a -24 dB Taylor taper, the probe N/8 wavelengths away, 30 dB
SNR, and channel errors of 1.5 dB and any phase. Errors are the rms over the seeds.

The bound is for readings with all channels at full level. The thesis's noise follows the waves, so there
a channel read alone escapes its stronger neighbours' noise, and can be about 0.5 dB below that bound.
"""

from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks import _rivals
from benchmarks._accuracy import BOUND, THESIS, THESIS_PHASE_ERROR_DEG, draw_curves, legend_below
from benchmarks.figures import Figure
from calibd.array.units import to_db, weight_error
from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.procedures.procedure import drive
from calibd.report.plotting import new_figure, png_bytes
from calibd_sim import SimulatedArray
from calibd_sim.parallel import run_all
from calibd_sim.thesis_study.array import taylor_weights, thesis_array
from calibd_sim.thesis_study.identification import bound_per_element, settings_for_dither

# Enough for the rms error to be known to about 0.2 dB: a small array averages over fewer elements.
SEEDS_BY_ELEMENTS = {8: 100, 32: 25, 256: 6}
NOISES = ("thesis", "receiver")
READINGS_PER_ELEMENT = (2, 8, 32)
THESIS_SEEDS = 3
RIVALS = {
    "one element at a time": _rivals.one_at_a_time,
    "Hadamard least squares": _rivals.hadamard_least_squares,
}


def measure(out: Path) -> list[Figure]:
    panels = [(noise, elements) for noise in NOISES for elements in SEEDS_BY_ELEMENTS]
    cases = [(noise, n, each * n) for noise, n in panels for each in READINGS_PER_ELEMENT]
    errors = dict(zip(cases, run_all(_rms_errors, cases), strict=True))
    plot, figures = new_figure(11, 7), []
    for axes, (noise, elements) in zip(plot.subplots(2, 3).flat, panels, strict=True):
        here = {each * elements: errors[noise, elements, each * elements] for each in READINGS_PER_ELEMENT}
        names = here[2 * elements]
        curves = {name: {readings: found[name] for readings, found in here.items()} for name in names}
        title = f"N = {elements}, {noise} noise"
        draw_curves(axes, curves, title)
        above_db = {name: [float(to_db(e[name] / e[BOUND])) for e in here.values()] for name in names}
        worst = f"{title}: nlms above the bound, worst of 2N, 8N and 32N readings"
        figures.append(Figure(worst, max(above_db["nlms"]), "dB", at_most=0.5))
        if elements == 32:
            figures += [
                Figure(f"{title}: {name} above the bound, mean of those", fmean(above_db[name]), "dB")
                for name in (*RIVALS, THESIS)
            ]
    legend_below(plot)
    (out / "accuracy_ideal.png").write_bytes(png_bytes(plot))
    return figures


def _rms_errors(case: tuple[str, int, int]) -> dict[str, float]:
    noise, elements, readings = case
    weights = taylor_weights(elements)

    def array(seed: int, **settings: float) -> SimulatedArray:
        probe = (0, elements / 8, 0)
        return thesis_array(elements, seed=seed, noise=noise, snr_db=30, probe_wavelengths=probe, **settings)

    def nlms(each: SimulatedArray) -> float:
        problem = each.problem(weights)
        settings = settings_for_dither(problem, readings, each.settings.seed)
        return each.true_error(drive(calibrate(problem, settings), each.read).state, weights)

    def bound(each: SimulatedArray) -> float:
        shares = weights**2 / np.sum(weights**2)
        # The best common gain removes each element's own share of its error.
        return np.sqrt(np.sum(shares * (1 - shares) * bound_per_element(each, readings) ** 2))

    def rival(each: SimulatedArray, method, **settings: int) -> float:
        found = method(_rivals.Stand(each.problem(weights), each.read), readings, **settings)
        # Ideal, stepless parts deliver exactly what is asked, so there are no codes to choose.
        return weight_error(weights * each.true_gains()[0] * each.true_path()[0] / found, weights)

    seeds = range(SEEDS_BY_ELEMENTS[elements])
    errors = {"nlms": _rms([nlms(array(seed)) for seed in seeds])}
    errors[BOUND] = _rms([bound(array(seed)) for seed in seeds])
    errors |= {name: _rms([rival(array(seed), method) for seed in seeds]) for name, method in RIVALS.items()}
    easy = [array(seed, phase_error_deg=THESIS_PHASE_ERROR_DEG) for seed in range(THESIS_SEEDS)]
    errors[THESIS] = min(
        _rms([rival(each, _rivals.thesis_loop, realisations=count) for each in easy]) for count in (1, 10)
    )
    return errors


def _rms(errors: list[float]) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))
