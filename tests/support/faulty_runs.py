"""Calibrations through the real drivers, with 1 % of all exchanges late, garbled, cut or worse."""

import math
import tempfile
from dataclasses import dataclass

from calibd.config.loading import parse_setup
from calibd.jobs.foreground import RunError
from calibd.lab import Lab
from calibd_sim import EmulatedBench

WRONG_RATIO = 2
"""A result is wrong if its true error is more than this times the error that it states."""
_ATTENUATORS = ("rc4dat", "weinschel", "hmc1119", "rcdat", "pe43711", "adar1000", "rc4dat")
_PROBES = ("pna", "znb", "copper_mountain", "librevna", "nanovna", "u2000", "nrp", "spectrum_analyser")
_POSITIONERS = ("scanner", "grbl", "turntable", "rotctld", "switch")
_RUNS_TO_A_SURVEY = 9  # shares no factor with the lengths of these lists, so surveys meet every instrument


@dataclass(frozen=True)
class Trial:
    seed: int
    attenuators: str
    probe: str
    positioner: str
    exchanges: int
    faults: int
    true_error: float
    expected_error: float
    failure: str | None

    @property
    def wrong(self) -> bool:
        return self.failure is None and not self.true_error <= WRONG_RATIO * self.expected_error


def faulty_run(seed: int, elements: int = 8, learn_states: bool | None = None) -> Trial:
    """The seed also picks the instruments. Parts whose states are not to be learned are ideal."""
    attenuators, probe = _ATTENUATORS[seed % len(_ATTENUATORS)], _PROBES[seed % len(_PROBES)]
    is_survey = seed % _RUNS_TO_A_SURVEY == _RUNS_TO_A_SURVEY - 1
    positioner = _POSITIONERS[seed % len(_POSITIONERS)] if is_survey else "none"
    bench = EmulatedBench(
        positioner=positioner,
        move_s=0.05,
        attenuators=attenuators,
        shifters="adar1000" if attenuators == "adar1000" else "pe44820",
        probe=probe,
        elements=elements,
        frequency_ghz=2,
        faults=0.01,
        timeout_s=0.2,
        simulator={"seed": seed, "parts": "ideal" if learn_states is False else "realistic"},
    )
    true_error, expected_error, failure = math.nan, math.nan, None
    with bench, tempfile.TemporaryDirectory() as out:
        try:
            settings = {"seed": seed, "learn_states": learn_states}
            run = Lab(out, reports=False).calibrate(parse_setup(bench.config), calibration=settings)
        except RunError as error:
            failure = str(error)
        else:
            true_error = bench.true_error(run.calibrations[0].beam.weights)
            budget = run.calibrations[0].budget
            expected_error = budget.total if is_survey else budget.expected
    exchanges = sum(each.exchanges for each in bench.instruments.values())
    faults = sum(each.injected.total() for each in bench.instruments.values())
    return Trial(seed, attenuators, probe, positioner, exchanges, faults, true_error, expected_error, failure)
