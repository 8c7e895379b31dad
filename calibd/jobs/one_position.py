"""What a simulated survey's array would have been left with, had the probe stayed at home."""

from calibd.array.near_field import free_space_path
from calibd.calibration.codes.beams import set_beam
from calibd.calibration.problem import ProbePath
from calibd.calibration.results import Calibration, Outcome
from calibd.config.setup import Setup
from calibd.jobs.truth import ask_truth
from calibd.store.records import Truth


def truth_from_one_position(setup: Setup, surveyed: Calibration) -> Truth | None:
    """Choose codes from the same gains, with no coupling and a spherical wave to home as it was stated."""
    survey, array = setup.problem().survey, surveyed.array
    assert survey is not None
    values = free_space_path(array.geometry, survey.positions[0].place_wavelengths(array.frequency_hz))
    path = ProbePath(model="geometry", values=values, source="the tape measure")
    trusting = array.model_copy(update={"path": path, "coupling": None})
    state = set_beam(trusting, surveyed.beam, setup.config.calibration, None).state
    # The survey's calibration has a coupling, so the truth is of the currents, as it is for the survey.
    outcome = Outcome(calibrations=(surveyed.model_copy(update={"state": state}),))
    return ask_truth(setup.bench().truth, outcome)
