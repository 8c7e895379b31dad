"""The ways in which a part may depart from its data sheet, and how far it is first expected to.

Each is a covariance over the part's table of ln(real / nominal). The sizes are only starting points:
the fit learns them from the readings, for what a type shares and for each part's own departure.
"""

from dataclasses import dataclass

import numpy as np

from calibd.array.controls import Part
from calibd.calibration.model import cell_codes
from calibd.records import Floats

_SMOOTH_SPAN = 0.15
_HARMONICS = (1, 2, 4)


@dataclass(frozen=True)
class Departure:
    shape: Floats
    """The covariance at unit size."""
    shared_rms: float
    own_rms: float


def departures(part: Part, is_shifter: bool) -> list[Departure]:
    """The last one is always the independent error of each state."""
    codes = cell_codes(part)
    cells = np.arange(len(codes))
    nominal = part.response(codes)
    bits = ((cells[:, None] >> np.arange(int(cells[-1]).bit_length())) & 1) - 0.5
    smooth = np.exp(-0.5 * ((cells[:, None] - cells) / (_SMOOTH_SPAN * len(cells))) ** 2)
    found = [Departure(bits @ bits.T, 0.04, 0.012), Departure(smooth, 0.02, 0.005)]
    if is_shifter:
        angle = np.unwrap(np.angle(nominal))
        ripple = np.mean([np.cos(order * (angle[:, None] - angle)) for order in _HARMONICS], axis=0)
        found.append(Departure(ripple, 0.02, 0.005))  # a vector modulator's offset and imbalance
        found.append(Departure(_proportional(angle), 0.02, 0.003))  # use away from the design frequency
    else:
        nepers = np.log(np.maximum(np.abs(nominal), 1e-3))
        found.append(Departure(_proportional(nepers), 0.12, 0.01))  # the phase turns with the loss
    return [*found, Departure(np.eye(len(cells)), 0.012, 0.004)]


def _proportional(values: Floats) -> Floats:
    return np.asarray(np.outer(values - values.mean(), values - values.mean()))
