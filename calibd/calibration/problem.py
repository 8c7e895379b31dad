"""What a procedure is told before its first reading."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from calibd.array.controls import Controls
from calibd.array.geometry import Geometry
from calibd.patterns.aim import Template
from calibd.patterns.figures import SidelobeView, sidelobe_view
from calibd.records import Bools, Complexes, Floats, Record


class ProbePath(Record):
    """The transmission from each channel's output to the probe. Readings cannot check it."""

    model: Literal["geometry", "touchstone", "reference"]
    values: Complexes
    source: str
    """Where the values came from, in words."""
    model_error: float = 0.0
    """Relative rms error to expect of the model itself, or of the reference's capture."""
    position_wavelengths: Floats | None = None
    position_uncertainty_wavelengths: float = 0.0
    """Standard deviation along each axis."""


class Band(Record):
    """The array, and the beam wanted of it, at one frequency."""

    frequency_hz: float
    geometry: Geometry
    controls: Controls
    path: ProbePath
    weights: Complexes
    """The design."""
    coupling: Complexes | None = None
    """If given, the currents `coupling @ waves` are made to match the design, in place of the waves."""
    aim: Template | None = None
    """What the design's pattern is judged against; by default its highest lobe is the beam."""

    def sidelobe_view(self) -> SidelobeView | None:
        return sidelobe_view(self.geometry, self.weights, self.aim)

    def target_waves(self, live: Bools) -> Complexes:
        """What the channels must deliver; zero for those that are dead."""
        waves = np.zeros(len(live), complex)
        if self.coupling is None:
            waves[live] = self.weights[live]
        else:
            waves[live] = np.linalg.solve(self.coupling[np.ix_(live, live)], self.weights[live])
        return waves

    def channels(self, gains: Complexes, live: Bools) -> Complexes:
        """Gains at the probe with the path taken out; zero for dead elements."""
        return np.asarray(np.divide(gains, self.path.values, out=np.zeros(len(live), complex), where=live))

    def radiated(self, waves: Complexes) -> Complexes:
        """The weights that the pattern is made of, for waves of shape (..., elements)."""
        return waves if self.coupling is None else np.asarray(waves @ self.coupling.T)


Redesign = Callable[[Band, Bools], Complexes]


@dataclass(frozen=True)
class Problem:
    bands: tuple[Band, ...]
    """One for each column of the readings. The first band's codes are the ones applied."""
    power_only: bool = False
    redesign: Redesign | None = None
    """Gives new weights for a band when only the marked elements are live."""
