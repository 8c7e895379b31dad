"""What happens between the field at the probe and the number that the probe reports."""

import numpy as np

from calibd.array.units import phasor
from calibd.records import Complexes, Floats
from calibd_sim.seeds import complex_normal, stream
from calibd_sim.settings import SimulatorSettings


class Receiver:
    """Readings have the shape (states, frequencies), and do not depend on how they are split into calls."""

    def __init__(self, level: Floats, settings: SimulatorSettings) -> None:
        self._settings = settings
        self._level = level
        self.noise_rms = level * (0.0 if settings.noise == "none" else 10 ** (-settings.snr_db / 20))
        self.leakage = np.zeros(len(level), complex)
        if settings.leakage_db is not None:
            phase_deg = stream(settings.seed, "leakage").uniform(-180, 180, len(level))
            self.leakage = level * phasor(settings.leakage_db, phase_deg)
        self._noise = stream(settings.seed, "noise")
        self._wildness = stream(settings.seed, "wild readings")
        self._staleness = stream(settings.seed, "stale readings")
        self._phases = stream(settings.seed, "receiver's phase")
        self._held: Complexes | None = None
        self.readings_taken = 0

    def receive(self, signal: Complexes, rms_wave: Floats | float) -> Complexes:
        """`rms_wave` scales the noise: 1 for a receiver's own, the waves' rms for the thesis's."""
        if self._settings.probe_disconnected:
            signal = np.zeros_like(signal)
        noise = complex_normal(self._noise, signal.shape)
        readings = self._compressed(signal) + noise * self.noise_rms * rms_wave
        if self._settings.unlocked_phase:
            readings *= phasor(0, 360 * self._phases.random(readings.shape))
        readings = self._stale(self._wild(readings))
        self.readings_taken += len(readings)
        return readings

    def _compressed(self, signal: Complexes) -> Complexes:
        """Rapp's soft limiter."""
        if not self._settings.compression_db:
            return signal
        hardness = 10 ** (self._settings.compression_db / 10) - 1
        return np.asarray(signal / np.sqrt(1 + hardness * np.abs(signal / self._level) ** 2))

    def _wild(self, readings: Complexes) -> Complexes:
        if not self._settings.wild_share:
            return readings
        chance, turns = self._wildness.random((len(readings), 2, 1)).transpose(1, 0, 2)
        wild = self._level * phasor(self._settings.wild_db, 360 * turns)
        return np.where(chance < self._settings.wild_share, wild, readings)

    def _stale(self, fresh: Complexes) -> Complexes:
        if self._settings.stale == "none":
            return fresh
        # Row 0 is what the probe held before this call; its very first reading can only be fresh.
        history = np.vstack([fresh[0] if self._held is None else self._held, fresh])
        rows = np.arange(1, len(history))
        last_fresh = max(self._settings.stale_after_readings - self.readings_taken, 0)
        lagging = self._settings.stale == "lagging"
        is_fresh = (rows <= last_fresh) | lagging & (
            self._staleness.random(len(rows)) >= self._settings.stale_share
        )
        readings = history[np.where(is_fresh, rows, rows - 1 if lagging else last_fresh)]
        self._held = (fresh if lagging else readings)[-1].copy()
        return np.asarray(readings)
