"""The NLMS loop, run as identification: it estimates each element's gain from dithered readings."""

import numpy as np

from calibd.records import Complexes, Floats


def correlate(inputs: Complexes, errors: Complexes) -> Complexes:
    """inputs^H errors, without copying or widening the inputs."""
    return np.asarray((errors.conj().astype(inputs.dtype) @ inputs).conj(), complex)


def combine(inputs: Complexes, gains: Complexes) -> Complexes:
    """inputs @ gains, without widening the inputs."""
    return np.asarray(inputs @ gains.astype(inputs.dtype), complex)


def column_energy(inputs: Complexes) -> Floats:
    """The sum of squares of each column, with no temporary as large as the inputs."""
    parts = np.ascontiguousarray(inputs).view(inputs.real.dtype)
    return np.asarray(np.einsum("kn,kn->n", parts, parts).reshape(-1, 2).sum(axis=1), float)


def centred_energy(inputs: Complexes) -> Floats:
    """The energy of the dither alone. Its mean cannot be told from leakage."""
    energy = column_energy(inputs)
    return np.asarray(np.maximum(energy - len(inputs) * np.abs(inputs.mean(axis=0)) ** 2, 1e-9 * energy))


class Nlms:
    """Block NLMS with centred inputs, normalised per element.

    This is Bai's eq. 4.14 with a block of readings as the M realisations, applied to the estimate in place
    of the array. The step falls as readings accumulate, so on orthogonal dither it equals least squares.
    """

    def __init__(self, gains: Complexes) -> None:
        self.gains = gains
        self._energy: Floats = np.zeros(len(gains))

    def update(self, inputs: Complexes, readings: Complexes) -> None:
        """Take in a block: `inputs` are the elements' responses, of shape (readings, elements)."""
        errors = readings - combine(inputs, self.gains)
        self._energy += centred_energy(inputs)
        self.gains = self.gains + correlate(inputs, errors - errors.mean()) / self._energy
