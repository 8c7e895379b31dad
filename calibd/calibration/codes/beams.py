"""From a learned array to the codes of any beam, with no new readings."""

import numpy as np

from calibd.array.controls import State
from calibd.calibration.codes.budget import assess
from calibd.calibration.codes.choice import Search, choose_codes
from calibd.calibration.codes.sidelobe_refinement import refine_sidelobes
from calibd.calibration.model import ArrayModel
from calibd.calibration.problem import Band, Redesign
from calibd.calibration.results import Calibration
from calibd.calibration.settings import CalibrationSettings
from calibd.errors import CalibdError
from calibd.patterns.aim import Template
from calibd.records import Bools, Complexes


def with_beam(
    calibration: Calibration,
    weights: Complexes,
    settings: CalibrationSettings,
    redesign: Redesign | None = None,
    aim: Template | None = None,
) -> Calibration:
    """The calibration for another beam on the same array."""
    band = calibration.band.model_copy(update={"weights": np.asarray(weights, complex), "aim": aim})
    return set_beam(band, calibration.model, calibration.power_only, calibration.live, settings, redesign)


def set_beam(
    band: Band,
    model: ArrayModel,
    power_only: bool,
    live: Bools,
    settings: CalibrationSettings,
    redesign: Redesign | None = None,
) -> Calibration:
    """Choose the codes for the band's design, around dead elements if asked to, and assess them."""
    if settings.around_failures and redesign is not None and not live.all():
        band = band.model_copy(update={"weights": redesign(band, live)})
    return assess(band, model, power_only, live, beam_codes(band, model, live, settings))


def beam_codes(
    band: Band, model: ArrayModel, live: Bools, settings: CalibrationSettings, search: Search | None = None
) -> State:
    target = band.target_waves(live)
    if not target.any():
        raise CalibdError("The beam uses no element that is live.")
    channels = band.channels(model.gains, live)
    state = choose_codes(model, channels, target, search or Search(settings.level_search_db))
    return refine_sidelobes(band, model, channels, state) if settings.refine_sidelobes else state
