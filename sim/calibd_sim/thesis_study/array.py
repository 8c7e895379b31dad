"""The thesis's array: 32 dipoles with a -24 dB Taylor taper, and a probe 4 wavelengths in front."""

from typing import Any

from scipy.signal.windows import taylor

from calibd.records import Floats
from calibd_sim.array import SimulatedArray

ELEMENTS = 32


def thesis_array(elements: int = ELEMENTS, **settings: Any) -> SimulatedArray:
    """With ideal, stepless controls. Keywords are those of `SimulatorSettings`."""
    return SimulatedArray.linear(elements, continuous=True, **{"noise": "thesis", **settings})


def taylor_weights(elements: int = ELEMENTS) -> Floats:
    """The thesis does not state its n-bar; 4 is the usual one for this level."""
    return taylor(elements, nbar=4, sll=24)
