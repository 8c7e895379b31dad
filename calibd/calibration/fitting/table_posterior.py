"""What is believed about the tables of all the parts of one type, during a fit.

Each part's table is one that the type shares plus its own departure, both Gaussian. Because the elements
are dithered independently, each one's readings may be treated as if the others only added noise. That
gives a preconditioner for the exact fit, the tables' uncertainty, and the evidence for the priors' sizes,
all at a cost that grows only as the number of elements.
"""

import numpy as np

from calibd.array.controls import Part
from calibd.calibration.fitting.priors import departures
from calibd.records import Complexes, Floats, Ints

# The starting sizes count for this many parameters' worth of evidence.
_PRIOR_WEIGHT = 0.5
# Another unit's parts leave this much of their type unknown, against one part's own departure.
_LEFT_OF_A_KNOWN_TYPE = 0.4
_LEAST_VARIANCE = 1e-8
_MOST_VARIANCE = 1.0
_FAINT_PATTERN = 0.01
_ROUNDING = 1e-13


class TablePosterior:
    def __init__(self, part: Part, elements: Ints, is_shifter: bool, type_is_known: bool = False) -> None:
        kinds = departures(part, is_shifter)
        self.elements = elements
        self._shapes = np.array([kind.shape for kind in kinds])
        self._first_sizes = np.array([[kind.shared_rms, kind.own_rms] for kind in kinds]).T ** 2
        if type_is_known:
            self._first_sizes[0] = _LEFT_OF_A_KNOWN_TYPE**2 * self._first_sizes[1]
        self.cells = self._shapes.shape[1]
        self.reset()

    def reset(self) -> None:
        """Believe the data sheet again."""
        self.tables: Complexes = np.zeros((len(self.elements), self.cells), complex)
        self._set_sizes(self._first_sizes)

    def _set_sizes(self, sizes: Floats) -> None:
        self._sizes = np.clip(sizes, _LEAST_VARIANCE, _MOST_VARIANCE)
        shared, own = np.tensordot(self._sizes, self._shapes, 1)
        # A part's own covariance is white but for a few strong patterns, so its precision is a multiple
        # of the identity less a matrix of low rank. That keeps 8-bit parts as cheap as 6-bit ones.
        variances, patterns = np.linalg.eigh(own)
        self._white_precision = 1 / self._sizes[1, -1]
        strong = variances * self._white_precision > 1 + _FAINT_PATTERN
        self._patterns = patterns[:, strong] * np.sqrt(self._white_precision - 1 / variances[strong])
        self._own_precision = self._white_precision * np.eye(self.cells) - self._patterns @ self._patterns.T
        self._shared_precision = np.linalg.inv(shared)
        pooled = self._shared_precision + len(self.elements) * self._own_precision
        self._pooling = np.linalg.solve(pooled, self._own_precision)

    def shared_table(self, tables: Complexes) -> Complexes:
        """The type's most likely table, given each part's."""
        return _times_real(tables.sum(axis=0), self._pooling.T)

    def prior_pull(self, tables: Complexes) -> Complexes:
        """The prior's precision matrix times `tables`."""
        return self._own_pull(tables - self.shared_table(tables))

    def _own_pull(self, tables: Complexes) -> Complexes:
        in_patterns = _times_real(_times_real(tables, self._patterns), self._patterns.T)
        return np.asarray(self._white_precision * tables - in_patterns)

    def condition(self, energy: Floats, mean: Complexes, readings: int, snr: Floats) -> None:
        """Take in how often and how strongly each entry was read.

        `energy` and `mean` are the sum of squares and the mean of the element's response, counting only
        the readings at that entry. `snr` is each element's gain squared over the noise that it sees.
        """
        # The readings inform each entry by its energy, but for two directions: a constant signal passes
        # for leakage, and a common factor for the element's gain.
        as_leakage = np.sqrt(readings) * mean.conj()
        as_gain = energy - as_leakage * as_leakage.conj().sum(axis=1, keepdims=True)
        total = np.maximum(as_gain.sum(axis=1).real, 1e-9 * energy.sum(axis=1))[:, None]
        self.gain_weights: Complexes = as_gain.conj() / total
        blind = np.sqrt(snr)[:, None, None] * np.stack([as_leakage, as_gain / np.sqrt(total)], axis=2)
        less = np.concatenate([np.broadcast_to(self._patterns, (len(snr), *self._patterns.shape)), blind], 2)
        # Given the type's table, a part's has the covariance diagonal + left @ right (Woodbury).
        self._diagonal = 1 / (self._white_precision + snr[:, None] * energy)
        self._left = less * self._diagonal[:, :, None]
        core = (1 + _ROUNDING) * np.eye(less.shape[2]) - less.conj().mT @ self._left
        self._right = np.linalg.inv(core) @ self._left.conj().mT
        self._summed_covariance = np.tensordot(self._left, self._right, ((0, 2), (0, 1)))
        self._summed_covariance += np.diag(self._diagonal.sum(axis=0))
        # How far, on average, the readings hold a part's table back from following the type's.
        self._lag = np.eye(self.cells) - self._own_pull(self._summed_covariance) / len(snr)
        informed = len(snr) * self._own_pull(self._lag.T).T
        self._shared_covariance = np.linalg.inv(self._shared_precision + informed)

    def as_gain(self, tables: Complexes) -> Complexes:
        """The part of each table that the readings cannot tell from the element's gain."""
        return np.asarray(np.sum(self.gain_weights * tables, axis=1))

    def precondition(self, residual: Complexes) -> Complexes:
        """The approximate posterior covariance times `residual`."""
        pull = self._own_pull(self._own_covariance_times(residual[:, :, None]).sum(axis=0)[:, 0])
        residual = residual + self._own_pull(self._shared_covariance @ pull)
        return self._own_covariance_times(residual[:, :, None])[:, :, 0]

    def _own_covariance_times(self, columns: Complexes) -> Complexes:
        return np.asarray(self._diagonal[:, :, None] * columns + self._left @ (self._right @ columns))

    def learn_sizes(self) -> float:
        """Move the priors' sizes towards the evidence (MacKay 1992); gives the parameters in use."""
        count = len(self.elements)
        own = self._summed_covariance + count * self._lag @ self._shared_covariance @ self._lag.conj().T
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

    def variance(self) -> Floats:
        """Of each part's table, less what went into its gain."""
        through_type = self._own_pull(self._own_pull(self._shared_covariance).T).T
        variance = np.empty(self.tables.shape)
        for row, weights in enumerate(self.gain_weights):
            diagonal, left, right = self._diagonal[row], self._left[row], self._right[row]
            centred = np.diag(diagonal) + left @ right
            centred -= weights @ centred
            carried = diagonal[:, None] * through_type + left @ (right @ through_type)
            carried -= weights @ carried
            own = centred.diagonal() - centred @ weights.conj()
            variance[row] = np.abs(own + np.sum(carried * centred.conj(), axis=1))
        return variance


def _times_real(values: Complexes, matrix: Floats) -> Complexes:
    """NumPy would make a complex copy of the matrix on every call."""
    return np.asarray(
        np.ascontiguousarray(values.real) @ matrix + 1j * (np.ascontiguousarray(values.imag) @ matrix)
    )
