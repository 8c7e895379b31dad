"""What a survey leaves unknown about the path and the coupling, in a form that serves any beam."""

import numpy as np

from calibd.array.geometry import Geometry
from calibd.calibration.survey.coupling_terms import coupling_terms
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

    def current_modes(self, geometry: Geometry, coupling: Complexes | None, waves: Complexes) -> Complexes:
        """Return the error of the currents in each mode, by mode and element, when the channels give `waves`."""
        errors = self.channel_modes * waves
        if coupling is None:
            return np.asarray(errors)
        terms = coupling_terms(geometry.positions_wavelengths, self.steps_wavelengths.reshape(-1, 3))
        return np.asarray((errors - self.coupling_modes @ (terms @ (coupling @ waves))) @ coupling.T)

    def current_variance(self, coupling: Complexes | None, waves: Complexes) -> Floats:
        """Return the variance that the channels' independent errors give each current."""
        variance = self.channel_variance * np.abs(waves) ** 2
        return np.asarray(variance if coupling is None else np.abs(coupling) ** 2 @ variance)


def beyond_common_gain(errors: Complexes, currents: Complexes) -> Complexes:
    """Return each row of `errors` less its multiple of `currents`, which harms no beam."""
    return np.asarray(
        errors - np.outer(errors @ currents.conj(), currents) / np.vdot(currents, currents).real
    )
