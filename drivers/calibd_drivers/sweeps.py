"""Covering a list of frequencies with the linear sweeps that every analyser has."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from calibd.bench.settings import ProbeSettings
from calibd.errors import InstrumentError
from calibd.records import Complexes
from calibd_drivers.links.settings import LinkSettings

_MOST_POINTS = 101  # the smallest analyser's
_NARROW_SPAN_HZ = 1000
_EVEN_WITHIN_HZ = 10


class AnalyserSettings(ProbeSettings, LinkSettings):
    parameter: str = Field("S21", pattern=r"^S[1-9][1-9]$")
    """The transmission from the array's input to the probe."""
    points: int = Field(2, ge=2, le=_MOST_POINTS)
    """The points that are averaged, where a sweep is for one frequency."""


@dataclass(frozen=True)
class Sweep:
    start_hz: int
    stop_hz: int
    points: int
    bands: tuple[int, ...]
    """The index of each point's frequency; or one index, for the mean of all points."""

    def check_frequencies(self, first_hz: float, last_hz: float, digits: int = 9) -> None:
        """An analyser may clamp a frequency that it cannot reach, and say nothing."""
        if not np.allclose([first_hz, last_hz], [self.start_hz, self.stop_hz], 10.0 ** (1 - digits), 1):
            wanted = f"{self.start_hz} to {self.stop_hz} Hz"
            raise InstrumentError(f"sweeps from {first_hz:.0f} to {last_hz:.0f} Hz, not from {wanted}")


def plan_sweeps(frequencies_hz: Sequence[float], points: int, span_hz: int = _NARROW_SPAN_HZ) -> list[Sweep]:
    """One sweep if the frequencies are evenly spaced, otherwise a narrow one for each.

    Neither a sweep of one point nor one of zero span is known to work on every analyser.
    """
    order = np.argsort(frequencies_hz)
    rising = np.asarray(frequencies_hz)[order]
    even = np.linspace(rising[0], rising[-1], len(rising))
    if 1 < len(rising) <= _MOST_POINTS and np.allclose(rising, even, 0, _EVEN_WITHIN_HZ):
        return [Sweep(round(rising[0]), round(rising[-1]), len(rising), tuple(order.tolist()))]
    starts_hz = [round(frequency_hz) - span_hz // 2 for frequency_hz in frequencies_hz]
    return [Sweep(start_hz, start_hz + span_hz, points, (band,)) for band, start_hz in enumerate(starts_hz)]


def read_sweeps(sweeps: Sequence[Sweep], measure: Callable[[Sweep], Complexes]) -> Complexes:
    reading = np.empty(sum(len(sweep.bands) for sweep in sweeps), complex)
    for sweep in sweeps:
        values = measure(sweep)
        reading[list(sweep.bands)] = values if len(sweep.bands) > 1 else values.mean()
    return reading
