"""What is believed about the tables of all the parts of one type, during a fit.

Each part's table is one that the type shares plus its own departure, both Gaussian. Because the elements
are dithered independently, each one's readings may be treated as if the others only added noise. That
gives a preconditioner for the exact fit, the tables' uncertainty, and the evidence for the priors' sizes,
all at a cost that grows only as the number of elements.
"""

import numpy as np

from calibd.array.controls import Part
from calibd.calibration.priors import departures
from calibd.records import Complexes, Floats, Ints

# The starting sizes count for this many parameters' worth of evidence.
_PRIOR_WEIGHT = 0.5
_LEAST_VARIANCE = 1e-8
_MOST_VARIANCE = 1.0


class TableBelief:
    def __init__(self, part: Part, elements: Ints, is_shifter: bool) -> None:
        kinds = departures(part, is_shifter)
        self.elements = elements
        self._shapes = np.array([kind.shape for kind in kinds])
        self._first_sizes = np.array([[kind.shared_rms, kind.own_rms] for kind in kinds]).T ** 2
        self.cells = self._shapes.shape[1]
        self.reset()

    def reset(self) -> None:
        """Believe the data sheet again."""
        self.tables: Complexes = np.zeros((len(self.elements), self.cells), complex)
        self._set_sizes(self._first_sizes)

    def _set_sizes(self, sizes: Floats) -> None:
        self._sizes = np.clip(sizes, _LEAST_VARIANCE, _MOST_VARIANCE)
        self._shared_precision, self._own_precision = np.linalg.inv(
            np.tensordot(self._sizes, self._shapes, 1)
        )
        pooled = self._shared_precision + len(self.elements) * self._own_precision
        self._pooling = np.linalg.solve(pooled, self._own_precision)

    def shared_table(self, tables: Complexes) -> Complexes:
        """The type's most likely table, given each part's."""
        return np.asarray(self._pooling @ tables.sum(axis=0))

    def prior_pull(self, tables: Complexes) -> Complexes:
        """The prior's precision matrix times `tables`."""
        return np.asarray((tables - self.shared_table(tables)) @ self._own_precision)

    def condition(self, energy: Floats, mean: Complexes, readings: int, snr: Floats) -> None:
        """Take in how often and how strongly each entry was read.

        `energy` and `mean` are the sum of squares and the mean of the element's response, counting only
        the readings at that entry. `snr` is each element's gain squared over the noise that it sees.
        """
        gram = -readings * mean.conj()[:, :, None] * mean[:, None, :]  # a constant passes for leakage
        gram[:, np.arange(self.cells), np.arange(self.cells)] += energy
        along_gain = gram.sum(axis=2)
        total = np.maximum(along_gain.sum(axis=1).real, 1e-9 * energy.sum(axis=1))
        self.gain_weights: Complexes = along_gain.conj() / total[:, None]
        gram -= along_gain[:, :, None] * self.gain_weights[:, None, :]  # a common factor passes for gain
        self._own_covariance = np.linalg.inv(snr[:, None, None] * gram + self._own_precision)
        self._following = self._own_covariance @ self._own_precision
        informed = self._own_precision @ (len(snr) * np.eye(self.cells) - self._following.sum(axis=0))
        self._shared_covariance = np.linalg.inv(self._shared_precision + informed)

    def as_gain(self, tables: Complexes) -> Complexes:
        """The part of each table that the readings cannot tell from the element's gain."""
        return np.asarray(np.sum(self.gain_weights * tables, axis=1))

    def precondition(self, residual: Complexes) -> Complexes:
        """The approximate posterior covariance times `residual`."""
        own = (self._own_covariance @ residual[:, :, None])[:, :, 0]
        shared = self._shared_covariance @ (self._own_precision @ own.sum(axis=0))
        return np.asarray(own + (self._following.reshape(-1, self.cells) @ shared).reshape(own.shape))

    def learn_sizes(self) -> float:
        """Move the priors' sizes towards the evidence (MacKay 1992); gives the parameters in use."""
        count = len(self.elements)
        lag = self._following - np.eye(self.cells)
        own = (self._own_covariance + lag @ self._shared_covariance @ lag.conj().mT).sum(axis=0)
        shared_pull = self._shared_precision @ self.shared_table(self.tables)
        levels = [
            (self._shared_precision, self._shared_covariance, shared_pull[None], 1),
            (self._own_precision, own, self.prior_pull(self.tables), count),
        ]
        sizes, in_use = [], 0.0
        for size, first, (precision, covariance, pull, copies) in zip(
            self._sizes, self._first_sizes, levels, strict=True
        ):
            learned = copies * precision - precision @ covariance.real @ precision
            determined = np.maximum(size * np.tensordot(self._shapes, learned), 0)
            squares = size**2 * np.tensordot(self._shapes, (pull.conj().T @ pull).real)
            sizes.append((squares + _PRIOR_WEIGHT * first) / (determined + _PRIOR_WEIGHT))
            in_use += determined.sum()
        self._set_sizes(np.array(sizes))
        return in_use

    def covariance(self) -> Complexes:
        """Of each part's table, less what went into its gain: shape (elements, cells, cells)."""
        full = self._own_covariance + self._following @ self._shared_covariance @ self._following.conj().mT
        full -= self.gain_weights[:, None, :] @ full
        return np.asarray(full - full @ self.gain_weights.conj()[:, :, None])
