"""Asking a simulator what a calibration really achieved."""

from calibd.bench.instruments import KnowsTruth
from calibd.calibration.procedures.reference import GoodState
from calibd.calibration.results import Outcome
from calibd.records import Complexes
from calibd.store.records import Truth


def ask_truth(simulator: KnowsTruth | None, outcome: Outcome | None) -> Truth | None:
    """Return the true weights, if the bench is simulated and the run ended with a calibration."""
    if simulator is None or outcome is None or not outcome.calibrations:
        return None
    before: list[Complexes] = []
    after: list[Complexes] = []
    for index, calibration in enumerate(outcome.calibrations):
        array = calibration.array
        coupling = None if array.coupling is None else simulator.true_coupling()
        for weights, state in (
            (before, GoodState.nominal(array, calibration.beam).state),
            (after, calibration.state),
        ):
            waves = simulator.true_waves(state)[index]
            weights.append(waves if coupling is None else coupling[index] @ waves)
    return Truth(before=before, after=after)
