"""Values that a file gives at some frequencies, taken at another."""

from dataclasses import dataclass

import numpy as np

from calibd.array.units import is_same_frequency
from calibd.errors import InputError
from calibd.records import Complexes, Floats
from calibd.wording import ghz

_WIDEST_TURN_DEG = 120.0
_NOISE_AMPLITUDE = 1e-4
_REPEATS_AGREE = 0.1  # relative rms: more than noise on a usable reading, so they are of different things


@dataclass(frozen=True)
class Sweep:
    name: str
    frequencies_hz: Floats
    """Never falling. The values at a frequency that is repeated are averaged."""
    values: Complexes
    """Frequency is the first axis."""

    def at(self, frequency_hz: float) -> Complexes:
        """Magnitude and phase are interpolated apart, which is exact for a delay. Never extrapolates."""
        grid = self.frequencies_hz
        nearest = np.argmin(np.abs(grid - frequency_hz))
        if is_same_frequency(grid[nearest], frequency_hz):
            return self._mean_at(grid[nearest])
        above = int(np.searchsorted(grid, frequency_hz))
        if above in (0, len(grid)):
            span = f"{ghz(grid[0])} only" if grid[0] == grid[-1] else f"{ghz(grid[0])} to {ghz(grid[-1])}"
            raise InputError(f"{self.name}: {ghz(frequency_hz)} is outside the file's range, {span}")
        low, high = self._mean_at(grid[above - 1]), self._mean_at(grid[above])
        turn = np.angle(high * np.conj(low))
        turns_deg = np.degrees(np.abs(turn))[np.minimum(np.abs(low), np.abs(high)) > _NOISE_AMPLITUDE]
        if turns_deg.size and np.median(turns_deg) > _WIDEST_TURN_DEG:
            raise InputError(
                f"{self.name}: the phase turns by {np.median(turns_deg):.0f} degrees between "
                f"{ghz(grid[above - 1])} and {ghz(grid[above])}, too far to interpolate; "
                f"give it a point at {ghz(frequency_hz)}"
            )
        share = (frequency_hz - grid[above - 1]) / (grid[above] - grid[above - 1])
        phase = np.angle(np.where(low == 0, high, low)) + share * turn
        return np.asarray(((1 - share) * np.abs(low) + share * np.abs(high)) * np.exp(1j * phase))

    def _mean_at(self, frequency_hz: float) -> Complexes:
        repeats = self.values[self.frequencies_hz == frequency_hz]
        mean = repeats.mean(axis=0)
        spread = np.sqrt(np.mean(np.abs(repeats - mean) ** 2)) if len(repeats) > 1 else 0.0
        if spread and spread > max(_REPEATS_AGREE * np.sqrt(np.mean(np.abs(mean) ** 2)), _NOISE_AMPLITUDE):
            raise InputError(
                f"{self.name}: gives {ghz(frequency_hz)} {len(repeats)} times, with values that disagree; "
                "keep one sweep"
            )
        return np.asarray(mean)
