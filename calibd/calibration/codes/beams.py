"""From a learned array to the codes of any beam, with no new readings."""

from calibd.array.controls import State
from calibd.calibration.codes.budget import assess
from calibd.calibration.codes.choice import Search, choose_codes
from calibd.calibration.codes.sidelobe_refinement import refine_sidelobes
from calibd.calibration.model import LearnedArray
from calibd.calibration.problem import DesiredBeam, Redesign
from calibd.calibration.results import Calibration
from calibd.calibration.settings import CalibrationSettings
from calibd.errors import CalibdError


def set_beam(
    array: LearnedArray, beam: DesiredBeam, settings: CalibrationSettings, redesign: Redesign | None = None
) -> Calibration:
    """Choose the codes for a beam, around dead elements if the settings ask for that, and assess them."""
    if settings.around_failures and redesign is not None and not array.live.all():
        beam = beam.model_copy(update={"weights": redesign(array.geometry, array.live)})
    return assess(array, beam, beam_codes(array, beam, settings))


def beam_codes(
    array: LearnedArray, beam: DesiredBeam, settings: CalibrationSettings, search: Search | None = None
) -> State:
    target = array.target_waves(beam.weights, array.live)
    if not target.any():
        raise CalibdError("The beam uses no element that is live.")
    state = choose_codes(array.model, array.channel_gains, target, search or Search(settings.level_search_db))
    return refine_sidelobes(array, beam, state) if settings.refine_sidelobes else state
