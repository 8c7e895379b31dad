"""Which cases chapter 5 runs, and what they gave beside what it prints."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from calibd_sim.parallel import run_all
from calibd_sim.thesis_study.direct_loop import RECORDED_EVERY, Case, History, run_case

NOISELESS = Case()
# The realisations that section 5.2 states for each signal-to-noise ratio.
NOISY = {snr_db: Case(snr_db, m) for snr_db, m in {30: 100, 25: 200, 20: 500, 10: 1000}.items()}
PRINTED_FLOORS_DB = {30: -13.4, 25: -11, 20: -8}

Histories = Mapping[Case, History]


def single(case: Case) -> Case:
    return replace(case, realisations=1)


def coupled(case: Case) -> Case:
    return replace(case, coupled=True)


def discrete(case: Case) -> Case:
    return replace(case, dither_bits=4)


def lms(case: Case) -> Case:
    return replace(case, rule="lms")


@dataclass(frozen=True)
class Finding:
    study: str
    quantity: str
    thesis: str
    measured: float
    measured_with_one_realisation: float | None = None


def run_chapter(
    iterations: int, seed: int, jobs: int | None, advance: Callable[[int, int], None]
) -> Histories:
    cases = [NOISELESS, *NOISY.values()]
    cases += [*map(coupled, cases), *map(discrete, (NOISELESS, NOISY[25], coupled(NOISY[25])))]
    cases += [*map(single, cases), lms(NOISELESS)]
    cases.sort(key=lambda case: -case.realisations * case.trials)  # the longest first, to end together
    histories = run_all(partial(run_case, iterations=iterations, seed=seed), cases, jobs, advance)
    return dict(zip(cases, histories, strict=True))


def shown_row(history: History) -> int:
    """Two thirds of the way: the thesis shows its patterns after 2,000 of its 3,000 iterations."""
    return 2 * len(history.error_db) // 3


def floor_db(history: History) -> float:
    """The mean over the last third of the iterations."""
    return float(history.error_db[shown_row(history) :].mean())


def slope_db_per_iteration(history: History) -> float:
    """Of a straight line through the first two thirds."""
    error_db = history.error_db[: shown_row(history) + 1]
    return float(np.polyfit(RECORDED_EVERY * np.arange(len(error_db)), error_db, 1)[0])


def findings(histories: Histories) -> list[Finding]:
    def floor(case: Case) -> float:
        return floor_db(histories[case])

    def slope(case: Case) -> float:
        return slope_db_per_iteration(histories[case])

    def both(study: str, quantity: str, printed: str, of: Callable[[Case], float], case: Case) -> Finding:
        return Finding(study, quantity, printed, of(case), of(single(case)))

    def rise(change: Callable[[Case], Case]) -> Callable[[Case], float]:
        return lambda case: floor(change(case)) - floor(case)

    against_snr = [
        float(np.polyfit(list(NOISY), [floor(case) for case in cases], 1)[0])
        for cases in (NOISY.values(), map(single, NOISY.values()))
    ]
    printed = {snr: str(PRINTED_FLOORS_DB.get(snr, "worse than the start")) for snr in NOISY}
    per_iteration, at_25 = "dB an iteration", "rise of the floor at SNR 25, dB"
    return [
        both("Noiseless", per_iteration, "-0.007", slope, NOISELESS),
        Finding("Noiseless, LMS", per_iteration, "not given", slope(lms(NOISELESS))),
        *(both(f"SNR {snr}", "floor, dB", printed[snr], floor, case) for snr, case in NOISY.items()),
        Finding("Error against SNR", "dB per dB", "-0.53", *against_snr),
        both("Coupling, noiseless", per_iteration, "slower", slope, coupled(NOISELESS)),
        both("Coupling", at_25, "about 0.2", rise(coupled), NOISY[25]),
        both("4-bit dither, noiseless", per_iteration, "a little slower", slope, discrete(NOISELESS)),
        both("4-bit dither", at_25, "almost none", rise(discrete), NOISY[25]),
        both("4-bit dither, coupling", at_25, "almost none", rise(discrete), coupled(NOISY[25])),
    ]
