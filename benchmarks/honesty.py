"""Whether the stated total error is true, on benches drawn at random, faults and moving probes included."""

import csv
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import tomli_w

from benchmarks._benches import draw_bench
from benchmarks.figures import Figure
from calibd.formats.inputs import Inputs
from calibd_sim.study.points import plan_points
from calibd_sim.study.trials import calibrate_point

BENCHES = 500


@dataclass(frozen=True)
class Verdict:
    seed: int
    path: str
    faults: str
    workable: bool
    healthy: bool
    done: bool
    warnings: str
    true_error: float
    total_error: float


def judge(seed: int) -> Verdict:
    """Calibrate one bench. The true error is that of the currents, on every element that radiates."""
    bench = draw_bench(seed)
    (point,) = plan_points(tomli_w.dumps(bench.document), Inputs(Path()), f"bench {seed}", [])
    array, outcome = calibrate_point(point, 0)
    true = stated = np.nan
    if outcome.calibrations:
        true = array.true_error(outcome.state, outcome.applied.beam.weights, currents=True)
        stated = outcome.applied.budget.total
    warnings = " ".join(dict.fromkeys(each.code for each in outcome.diagnoses if each.severity != "note"))
    kind = bench.path, ", ".join(bench.faults), bench.workable, bench.healthy
    return Verdict(seed, *kind, outcome.succeeded, warnings, true, stated)


def figures_of(verdicts: list[Verdict]) -> list[Figure]:
    ratios = np.array([each.true_error / each.total_error for each in verdicts if each.done])
    done = [each.done for each in verdicts if each.workable]
    warned = [bool(each.warnings) for each in verdicts if each.healthy]
    under = 100 * np.mean(ratios < 1.5)
    return [
        Figure(
            f"of {len(ratios)} results called done, true error under 1.5 times the total",
            under,
            "%",
            at_least=98,
        ),
        Figure("true over total error: highest", ratios.max(), at_most=2.5),
        Figure("true over total error: median", float(np.median(ratios)), at_least=0.8, at_most=1.2),
        Figure(f"of {len(done)} workable benches, done", 100 * np.mean(done), "%", at_least=90),
        Figure(f"of {len(warned)} healthy benches, with a warning", 100 * np.mean(warned), "%", at_most=1),
    ]


def measure(out: Path) -> list[Figure]:
    with ProcessPoolExecutor() as pool:
        verdicts = list(pool.map(judge, range(BENCHES)))
    with (out / "honesty.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, asdict(verdicts[0]))
        writer.writeheader()
        writer.writerows(map(asdict, verdicts))
    return figures_of(verdicts)
