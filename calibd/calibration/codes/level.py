"""How strong a beam is, against what the same design would give on typical channels."""

import numpy as np

from calibd.array.units import to_db
from calibd.calibration.codes.states import frozen_elements, reach_of
from calibd.calibration.model import LearnedArray
from calibd.calibration.problem import DesiredBeam
from calibd.records import Complexes, Floats


def strongest_waves(array: LearnedArray) -> Floats:
    """What each channel delivers at full level, in a typical phase state; zero if it is dead."""
    return np.asarray(np.abs(array.channel_gains) * reach_of(array.model))


def level_db(array: LearnedArray, beam: DesiredBeam, waves: Complexes) -> float | None:
    """The common gain of `waves`, where 0 dB puts the design's largest at the median channel's full level.

    The gain that dead elements would have added counts as lost.
    """
    obeying = array.live & ~frozen_elements(array.model)
    if not obeying.any():
        return None
    design = array.target_waves(beam.weights)
    gain = np.vdot(beam.weights, array.radiated(waves)) / np.vdot(beam.weights, beam.weights)
    return float(to_db(gain * np.abs(design).max() / np.median(strongest_waves(array)[obeying])))
