"""How strong a beam is, against what the same design would give on typical channels."""

import numpy as np

from calibd.array.units import common_gain, to_db
from calibd.calibration.codes.reshaping import has_attenuators
from calibd.calibration.codes.states import frozen_elements, reach_of
from calibd.calibration.model import LearnedArray
from calibd.calibration.problem import DesiredBeam
from calibd.patterns.far_field import steering_weights
from calibd.records import Complexes, Floats


def strongest_waves(array: LearnedArray) -> Floats:
    """What each channel delivers at full level, in a typical phase state; zero if it is dead."""
    return np.asarray(np.abs(array.channel_gains) * reach_of(array.model))


def level_db(array: LearnedArray, beam: DesiredBeam, waves: Complexes) -> float | None:
    """The common gain of `waves`, where 0 dB puts the design's largest at the median channel's full level.

    Without attenuators, 0 dB is every element at that level and in phase. Dead elements count as a loss.
    """
    obeying = array.live & ~frozen_elements(array.model)
    if not obeying.any():
        return None
    design = beam.weights
    if not has_attenuators(array):
        in_phase = np.exp(1j * np.angle(design))
        design = steering_weights(array.geometry, beam.aim.target) if beam.aim else in_phase
    typical = np.median(strongest_waves(array)[obeying]) / np.abs(array.target_waves(design)).max()
    return float(to_db(common_gain(array.radiated(waves), design) / typical))
