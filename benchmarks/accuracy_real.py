"""Error against readings with realistic 6-bit parts, for complex and power-only probes, beside the rivals.

32 elements with coupling, leakage and receiver noise, a -24 dB Taylor taper, and channel errors of 1.5 dB
and any phase. Every reading counts, also those that `nlms` verifies with. The rivals' gains go through
calibd's own code choice, and each rival is shown at its best settings for each budget. Errors are medians.

The null sweep chains neighbours, so the error of each pair adds up along the array.
"""

import itertools
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import _rivals
from benchmarks._accuracy import THESIS, THESIS_PHASE_ERROR_DEG, draw_curves, legend_below
from benchmarks.figures import Figure
from calibd.calibration.codes.beams import beam_codes
from calibd.calibration.model import ArrayModel, LearnedArray
from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.procedures.procedure import drive
from calibd.calibration.settings import CalibrationSettings
from calibd.report.plotting import new_figure, png_bytes
from calibd_sim import SimulatedArray
from calibd_sim.parallel import run_all
from calibd_sim.thesis_study.array import taylor_weights

ELEMENTS = 32
SEEDS = 9
BENCH = {"snr_db": 45, "leakage_db": -25, "coupling": "dipole"}
# Readings an element; the last is the one that the target is set at.
BUDGETS = {"complex": (8, 16, 32), "power-only": (16, 32, 64)}
PHASER_STATES = 113  # readings an element in Analog Devices' example: 906 for its 8 elements
NULL_SWEEP = "neighbour null sweep"
WEIGHTS = taylor_weights(ELEMENTS)


def _variants(method, **choices):
    return [
        partial(method, **dict(zip(choices, each, strict=True)))
        for each in itertools.product(*choices.values())
    ]


_EITHER = (False, True)
NEED_PHASE = {
    "one element at a time": _variants(_rivals.one_at_a_time, tapered=_EITHER),
    "Hadamard least squares": _variants(_rivals.hadamard_least_squares, tapered=_EITHER),
    THESIS: _variants(_rivals.thesis_loop, realisations=(1, 10)),
}
NEED_POWER = {
    "rotating element (REV)": _variants(_rivals.rotating_element, tapered=_EITHER, rough_passes=(0, 1)),
    NULL_SWEEP: _variants(_rivals.neighbour_nulls, tapered=_EITHER, fitted=_EITHER),
}


def measure(out: Path) -> list[Figure]:
    methods = {"complex": ["nlms", *NEED_PHASE, *NEED_POWER], "power-only": ["nlms", *NEED_POWER]}

    def case(probe: str, name: str, budget: int) -> tuple[str, bool, int]:
        return name, probe == "power-only" or name in NEED_POWER, budget * ELEMENTS

    phaser = case("power-only", NULL_SWEEP, PHASER_STATES)
    wanted = [
        case(probe, name, each) for probe in BUDGETS for name in methods[probe] for each in BUDGETS[probe]
    ]
    cases = list(dict.fromkeys([*wanted, phaser]))
    errors = dict(zip(cases, run_all(_median_error, cases), strict=True))
    plot, figures = new_figure(11, 4.5), []
    for axes, (probe, budgets) in zip(plot.subplots(1, 2, sharey=True), BUDGETS.items(), strict=True):
        curves = {
            name: {each * ELEMENTS: errors[case(probe, name, each)] for each in budgets}
            for name in methods[probe]
        }
        for name in methods[probe][1:]:  # a rival may leave readings unused, if that serves it better
            curves[name] = dict(
                zip(curves[name], itertools.accumulate(curves[name].values(), min), strict=True)
            )
        last = {name: curve[budgets[-1] * ELEMENTS] for name, curve in curves.items()}
        title = f"{probe} probe, {budgets[-1]}N readings"
        figures += [Figure(f"{title}: {name}", 100 * error, "%") for name, error in last.items()]
        ratio = last.pop("nlms") / min(last.values())
        figures.append(Figure(f"{title}: nlms against the best rival", ratio, "times", at_most=0.5))
        if probe == "power-only":
            curves[NULL_SWEEP][PHASER_STATES * ELEMENTS] = errors[phaser]
        draw_curves(axes, curves, f"N = {ELEMENTS}, {probe} probe")
    legend_below(plot)
    (out / "accuracy_real.png").write_bytes(png_bytes(plot))
    own_budget = f"power-only probe, {PHASER_STATES}N readings: {NULL_SWEEP}"
    return [*figures, Figure(own_budget, 100 * errors[phaser], "%")]


def _median_error(case: tuple[str, bool, int]) -> float:
    name, power_only, budget = case
    settings = BENCH | ({"phase_error_deg": THESIS_PHASE_ERROR_DEG} if name == THESIS else {})

    def median(choose_codes) -> float:
        arrays = (
            SimulatedArray.linear(ELEMENTS, power_only=power_only, seed=n, **settings) for n in range(SEEDS)
        )
        return float(np.median([each.true_error(choose_codes(each, budget), WEIGHTS) for each in arrays]))

    if name == "nlms":
        return median(_by_nlms)
    return min(median(partial(_by_rival, variant)) for variant in (NEED_PHASE | NEED_POWER)[name])


def _by_nlms(array: SimulatedArray, budget: int):
    settings = CalibrationSettings(max_readings=budget, seed=array.settings.seed)
    return drive(calibrate(array.problem(WEIGHTS), settings), array.read).state


def _by_rival(method, array: SimulatedArray, budget: int):
    problem = array.problem(WEIGHTS)
    model = ArrayModel.nominal(problem.controls, method(_rivals.Stand(problem, array.read), budget))
    learned = LearnedArray.of(problem.points[0], model, problem.power_only, np.ones(ELEMENTS, bool))
    return beam_codes(learned, problem.beams[0], CalibrationSettings())
