"""How many readings a calibration will take."""

import math

import numpy as np

from calibd.calibration.plan import fewest_readings
from calibd.records import Floats

# Measured on the simulator: state tables have more unknowns, and see the elements attenuated.
_COST_OF_TABLES = 20.0


def readings_needed(element_snr: Floats, error: float, *, power_only: bool, learn_states: bool) -> int:
    """The readings after which noise leaves a relative rms weight error of about `error`.

    `element_snr` is each live element's power at the probe, at full level, over the noise power of one
    complex reading. For gains alone this is the Cramer-Rao bound.
    """
    readings = float(np.mean(1 / element_snr)) / error**2
    readings *= (2 if power_only else 1) * (_COST_OF_TABLES if learn_states else 1)
    return max(math.ceil(readings), fewest_readings(len(element_snr), power_only, learn_states))
