"""Level that the whole beam gives up to match a few weak channels."""

from collections.abc import Iterator

import numpy as np

from calibd.array.numbering import name_elements, numbers_of
from calibd.array.units import to_db
from calibd.calibration.codes.level import strongest_waves
from calibd.calibration.codes.reshaping import has_attenuators
from calibd.calibration.codes.states import frozen_elements
from calibd.calibration.results import Calibration
from calibd.status.findings import Diagnosis

_LOSS_WORTH_A_WARNING_DB = 2.0
# Healthy channels scatter by about this much, and the weakest of many lies lower than the weakest of few.
_ORDINARY_SCATTER_DB = 1.5
_ODDS_OF_A_FALSE_ALARM = 0.02


def lost_level(calibration: Calibration) -> Iterator[Diagnosis]:
    """Warn if channels that are weaker than scatter explains hold the others down."""
    array = calibration.array
    target = array.target_waves(calibration.beam.weights, array.live)
    used = np.flatnonzero((target != 0) & ~frozen_elements(array.model))
    if not (len(used) and has_attenuators(array)):
        return
    channels_db = to_db(strongest_waves(array)[used])
    below_db, tops_db = np.median(channels_db) - channels_db, channels_db - to_db(target[used])
    is_weak = below_db > _ORDINARY_SCATTER_DB * np.sqrt(2 * np.log(len(used) / _ODDS_OF_A_FALSE_ALARM))
    others_db = tops_db[~is_weak].min()
    if (lost_db := others_db - tops_db.min()) > _LOSS_WORTH_A_WARNING_DB:
        blamed = numbers_of(np.isin(np.arange(len(target)), used[tops_db < others_db]))
        message = (
            f"The whole beam gives up {lost_db:.1f} dB of level to match {name_elements(blamed)}, "
            f"{below_db[tops_db.argmin()]:.1f} dB below the median channel. Check the cables and the bias, "
            "or raise calibration.dead_below_db to do without."
        )
        yield Diagnosis(code="level_lost", severity="warning", message=message, elements=blamed)
