"""What a procedure is told before its first reading."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from calibd.array.controls import Controls
from calibd.array.geometry import Geometry
from calibd.calibration.survey.stated import Survey
from calibd.calibration.survey.uncertainty import PathUncertainty
from calibd.patterns.aim import Template
from calibd.patterns.figures import SidelobeView, sidelobe_view
from calibd.records import Bools, Complexes, Floats, Record


class ProbePath(Record):
    """The transmission from each channel's output to the probe. Only a survey can check it."""

    model: Literal["geometry", "far_field", "touchstone", "reference", "survey"]
    values: Complexes
    source: str
    """Where the values came from, in words."""
    model_error: float = 0.0
    """Relative rms error to expect of the model itself, or of the reference's capture."""
    position_wavelengths: Floats | None = None
    position_uncertainty_wavelengths: float = 0.0
    """Standard deviation along each axis."""
    uncertainty: PathUncertainty | None = None
    """What a survey left unknown, of this path and of the coupling that was learned with it."""

    @model_validator(mode="after")
    def _of_one_array(self) -> Self:
        if self.uncertainty is not None and self.uncertainty.channel_variance.shape != self.values.shape:
            raise ValueError("its uncertainty is that of another number of elements")
        return self


class FrequencyPoint(Record):
    """The array as its configuration describes it, at one frequency."""

    frequency_hz: float
    geometry: Geometry
    controls: Controls
    path: ProbePath
    coupling: Complexes | None = None
    """If given, the currents `coupling @ waves` are made to match a design, in place of the waves."""

    def target_waves(self, weights: Complexes, live: Bools | None = None) -> Complexes:
        """Return what the channels must deliver to radiate these weights; zero for those not `live`."""
        live = np.ones(len(weights), bool) if live is None else live
        waves = np.zeros(len(live), complex)
        if self.coupling is None:
            waves[live] = weights[live]
        else:
            waves[live] = np.linalg.solve(self.coupling[np.ix_(live, live)], weights[live])
        return waves

    def channels(self, gains: Complexes, live: Bools) -> Complexes:
        """Take the path out of gains at the probe. Dead elements get zero."""
        return np.asarray(np.divide(gains, self.path.values, out=np.zeros(len(live), complex), where=live))

    def radiated(self, waves: Complexes) -> Complexes:
        """Return the weights that the pattern is made of, for waves of shape (..., elements)."""
        return waves if self.coupling is None else np.asarray(waves @ self.coupling.T)


class DesiredBeam(Record):
    """A design, at one frequency."""

    weights: Complexes
    aim: Template | None = None
    """What its pattern is judged against; by default its highest lobe is the beam."""
    max_gain_loss_db: float | None = None
    """Of a phase-only design, which is made again within this loss on the amplitudes that are measured."""

    @property
    def has_bounds(self) -> bool:
        """Whether there are nulls, a mask, or a sidelobe level to keep or for phases alone to lower."""
        aim = self.aim
        return aim is not None and bool(aim.mask or aim.nulls or aim.sidelobe_db or self.max_gain_loss_db)

    def sidelobe_view(self, geometry: Geometry) -> SidelobeView | None:
        return sidelobe_view(geometry, self.weights, self.aim)


Redesign = Callable[[Geometry, Bools], Complexes]
"""Gives new weights for an array of which only the marked elements are live."""


@dataclass(frozen=True)
class Problem:
    """The array and the beam wanted of it, with an entry for each column of the readings."""

    points: tuple[FrequencyPoint, ...]
    beams: tuple[DesiredBeam, ...]
    power_only: bool = False
    redesign: Redesign | None = None
    survey: Survey | None = None
    """If given, each point's path is learned and not used, and its coupling is only a starting point."""

    @property
    def controls(self) -> Controls:
        """The parts at the first frequency, by which states are planned. Their codes hold at all."""
        return self.points[0].controls
