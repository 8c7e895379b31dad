"""The complex gain of each channel: what a calibration is there to find."""

import numpy as np

from calibd.array.units import NEPERS_PER_DB, phasor
from calibd.records import Complexes, Floats, Ints
from calibd_sim.seeds import stream
from calibd_sim.settings import SimulatorSettings

_DRIFT_READINGS = 1000


class Channels:
    def __init__(self, elements: int, frequency_ratios: Floats, settings: SimulatorSettings) -> None:
        rng = stream(settings.seed, "channels")
        gain, tilt = rng.standard_normal((2, elements))
        phase, length = rng.uniform(-1, 1, (2, elements))
        # Cables differ by a few wavelengths, so the errors change across the band.
        detuning = frequency_ratios[:, None] - 1
        self.gains = phasor(
            settings.gain_error_db * (gain + 2 * tilt * detuning),
            settings.phase_error_deg * (phase + 4 * length * detuning),
        )
        """Before any slow drift, shape (frequencies, elements)."""
        self.gains[:, np.array(settings.weak_elements, int) - 1] *= phasor(settings.weak_db, 0)
        self.gains[:, np.array(settings.dead_elements, int) - 1] = 0

        gain, phase = stream(settings.seed, "slow drift").standard_normal((2, elements))
        change_db = settings.common_drift_db + settings.drift_db * gain
        change_deg = settings.common_drift_deg + settings.drift_deg * phase
        self._rates = (NEPERS_PER_DB * change_db + 1j * np.radians(change_deg)) / _DRIFT_READINGS
        self._jumps = stream(settings.seed, "jumps")

    @property
    def drifting(self) -> bool:
        return bool(self._rates.any())

    def slow_drift(self, readings_taken: int | Ints) -> Complexes:
        """The factor on each gain after so many readings, shape (..., elements)."""
        return np.asarray(np.exp(np.multiply.outer(readings_taken, self._rates)))

    def jump(self, rms_db: float, rms_deg: float) -> None:
        gain, phase = self._jumps.standard_normal((2, len(self._rates)))
        self.gains = self.gains * phasor(rms_db * gain, rms_deg * phase)
