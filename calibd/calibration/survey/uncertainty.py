"""What a survey leaves unknown about the path and the coupling, in a form that serves any beam."""

from typing import Self

import numpy as np
from pydantic import model_validator

from calibd.array.geometry import Geometry
from calibd.calibration.survey.coupling_terms import SMOOTH_TERMS, coupling_terms
from calibd.records import Complexes, Floats, Record


class PathUncertainty(Record):
    """An independent error for each channel, plus modes that each have a standard normal, real size."""

    channel_variance: Floats
    """The relative variance of each channel's wave."""
    channel_modes: Complexes
    """The relative error of each channel's wave, by mode and channel."""
    coupling_modes: Complexes
    """The error of the coupling that goes with each mode, as weights of `coupling_terms`."""
    steps_wavelengths: Floats
    """The displacements that those terms were built for."""

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        modes, (steps, left_over) = self.channel_modes.shape[:1], divmod(self.steps_wavelengths.size, 3)
        if (
            left_over
            or self.channel_modes.shape != (*modes, self.channel_variance.size)
            or self.coupling_modes.shape != (*modes, SMOOTH_TERMS + steps)
            or np.any(self.channel_variance < 0)
        ):
            raise ValueError("its variances, modes and steps do not fit each other")
        return self

    def current_modes(self, geometry: Geometry, coupling: Complexes | None, waves: Complexes) -> Complexes:
        """Return the error of the currents, by mode and element, when the channels give `waves`."""
        errors = self.channel_modes * waves
        if coupling is None:
            return np.asarray(errors)
        terms = coupling_terms(geometry.positions_wavelengths, self.steps_wavelengths.reshape(-1, 3))
        return np.asarray((errors - self.coupling_modes @ (terms @ (coupling @ waves))) @ coupling.T)


def beyond_common_gain(errors: Complexes, currents: Complexes) -> Complexes:
    """Return each row of `errors` less its multiple of `currents`, which harms no beam."""
    return np.asarray(
        errors - np.outer(errors @ currents.conj(), currents) / np.vdot(currents, currents).real
    )
