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
_NINE_DIGITS = 1e-8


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

    def check_frequencies(self, reported_hz: Sequence[float]) -> None:
        """Raise unless the reported frequencies, of every point or of the two ends, are this sweep's.

        An analyser may silently clamp a frequency that it cannot reach, or space its points otherwise.
        """
        wanted_hz = np.linspace(self.start_hz, self.stop_hz, len(reported_hz))
        is_right = np.isclose(reported_hz, wanted_hz, _NINE_DIGITS, 1)
        if not (is_right[0] and is_right[-1]):
            found = f"{reported_hz[0]:.0f} to {reported_hz[-1]:.0f} Hz"
            raise InstrumentError(f"sweeps from {found}, not from {self.start_hz} to {self.stop_hz} Hz")
        if not is_right.all():
            point = int(is_right.argmin())
            found = f"{reported_hz[point]:.0f} Hz in place of {wanted_hz[point]:.0f} Hz"
            raise InstrumentError(f"measures at {found}; set it to a linear sweep")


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
