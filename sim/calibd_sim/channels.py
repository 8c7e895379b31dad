"""The complex gain of each channel: what a calibration is there to find."""

import numpy as np

from calibd.array.units import NEPERS_PER_DB, phasor
from calibd.records import Complexes, Floats, Ints
from calibd_sim.seeds import complex_normal, stream
from calibd_sim.settings import SimulatorSettings

_DRIFT_READINGS = 1000
# A walk is a sum of waves, an octave apart from this period upwards, so it can be looked up at any reading.
_SHORTEST_PERIOD_READINGS, _OCTAVES = 8, 14


class Channels:
    def __init__(self, elements: int, frequency_ratios: Floats, settings: SimulatorSettings) -> None:
        rng = stream(settings.seed, "channels" + f" of unit {settings.unit}" * (settings.unit > 1))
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
        self._settings = settings

        gain, phase = stream(settings.seed, "warm-up").standard_normal((2, elements))
        self._cold = NEPERS_PER_DB * settings.warm_up_db * gain + 1j * np.radians(
            settings.warm_up_deg * phase
        )
        self._periods = _SHORTEST_PERIOD_READINGS * 2.0 ** np.arange(_OCTAVES)
        # A walk's power goes as one over the frequency squared, so an octave's goes as its period.
        sizes = np.radians(settings.wander_deg) * np.sqrt(np.log(2) * self._periods / _DRIFT_READINGS) / np.pi
        self._waves = sizes[:, None] * complex_normal(stream(settings.seed, "wander"), (_OCTAVES, elements))
        self.drifting = bool(self._rates.any() or self._cold.any() or self._waves.any() or settings.jumps)

    def slow_drift(self, readings_taken: int | Ints) -> Complexes:
        """The factor on each gain after so many readings, shape (..., elements)."""
        taken = np.asarray(readings_taken)[..., None]
        change = taken * self._rates + np.exp(-taken / self._settings.warm_up_readings) * self._cold
        if self._waves.any():
            change += 1j * ((np.exp(2j * np.pi * taken / self._periods) - 1) @ self._waves).real
        for jump in self._settings.jumps:
            step = NEPERS_PER_DB * jump.gain_db + 1j * np.radians(jump.phase_deg)
            change[..., jump.element - 1] += step * (taken[..., 0] >= jump.after_readings)
        return np.asarray(np.exp(change))

    def jump(self, rms_db: float, rms_deg: float) -> None:
        gain, phase = self._jumps.standard_normal((2, len(self._rates)))
        self.gains = self.gains * phasor(rms_db * gain, rms_deg * phase)
