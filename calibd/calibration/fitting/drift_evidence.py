"""Whether a fit's residuals show that gains changed during the run, and when they jumped.

The elements are dithered independently, so each is judged alone, with the others' changes as noise.
"""

import numpy as np
from scipy.special import gammaincc

from calibd.calibration.fitting.timeline import LINEAR, SMOOTH, WANDERING, Timeline
from calibd.records import Complexes, Floats, Ints

# Fitting a drift that is not there costs little, since its size is learned too.
_ODDS_TO_FIT = 1e-3
_ODDS_OF_A_JUMP = 1e-5
# Residuals are not quite white, so a trend in them must stand out by this much more.
_MARGIN_FOR_COLOURED_RESIDUALS = 1.2
_FEWEST_AVERAGED = 32
_FEWEST_BESIDE_A_JUMP = 4
_ELEMENTS_AT_A_TIME = 32
_RIDGE = 1e-9


def grams(weights: Floats, shapes: Floats) -> Floats:
    """Return each element's weighted Gram matrix of the shapes, for weights of shape (readings, elements)."""
    return np.array([(shapes.T * column) @ shapes for column in weights.T])


class DriftEvidence:
    def __init__(self, inputs: Complexes, residuals: Complexes, rows: Ints) -> None:
        """`rows` says which of the timeline's readings these are."""
        from scipy.ndimage import uniform_filter1d  # slow to import

        # Early readings are stronger than late ones, and so is what the model misses of them.
        scatter = uniform_filter1d(np.abs(residuals) ** 2, max(len(rows) // 16, _FEWEST_AVERAGED))
        scatter = np.maximum(scatter, max(1e-6 * scatter.mean(), np.finfo(float).tiny))
        self._scores = inputs.conj() * (residuals / scatter)[:, None]
        self._weights = np.abs(inputs) ** 2 / scatter[:, None]
        self._rows = rows

    def held(self, shapes: Floats) -> Floats:
        """Return the log-likelihood that each element gains by these shapes. Noise gives 1 for each."""
        return np.asarray(np.sum(np.abs(self._orthonormal(shapes[self._rows])[1]) ** 2, axis=1))

    def shows_drift(self, timeline: Timeline) -> bool:
        counts = (LINEAR, SMOOTH, WANDERING)
        return any(_odds(self.held(timeline.shapes[:, :n]), n - 1) < _ODDS_TO_FIT / 3 for n in counts)

    def jump(self, timeline: Timeline) -> int | None:
        """Return the first reading after the clearest jump that is not yet on the timeline."""
        gained = self._gained_by_a_step(timeline.first(SMOOTH)[self._rows])
        if not len(gained):
            return None
        beside = _FEWEST_BESIDE_A_JUMP + np.arange(len(gained))
        odds = _odds(gained, 1, readings=np.minimum(beside, beside[::-1]))
        # The odds run out of range long before the steps are equally good.
        best = int(np.lexsort((-gained.sum(axis=1), odds))[0])
        if odds[best] * len(gained) > _ODDS_OF_A_JUMP:
            return None
        wandering = self.held(timeline.shapes) - self.held(timeline.first(SMOOTH)) - (WANDERING - SMOOTH)
        if np.sum(gained[best] ** 2) < np.sum(gained[best] * wandering):
            return None
        return int(self._rows[best + _FEWEST_BESIDE_A_JUMP])

    def _orthonormal(self, shapes: Floats) -> tuple[Floats, Complexes]:
        """Return for each element what makes the shapes orthonormal, and the scores of the shapes so made."""
        gram = grams(self._weights, shapes)
        gram += (_RIDGE * gram[:, :1, :1] + np.finfo(float).tiny) * np.eye(shapes.shape[1])
        mixing = np.linalg.inv(np.linalg.cholesky(gram))
        return mixing, np.einsum("nab,bn->na", mixing, shapes.T @ self._scores)

    def _gained_by_a_step(self, shapes: Floats) -> Floats:
        """Return what each element gains, beyond the shapes, by a step at each reading."""
        mixing, scores = self._orthonormal(shapes)
        gained = np.empty(self._weights.shape)
        for first in range(0, len(scores), _ELEMENTS_AT_A_TIME):
            some = slice(first, first + _ELEMENTS_AT_A_TIME)
            total = np.cumsum(self._weights[:, some], axis=0)
            score, weight = np.cumsum(self._scores[:, some], axis=0), total.copy()
            for index in range(shapes.shape[1]):
                overlap = np.cumsum(self._weights[:, some] * (shapes @ mixing[some, index].T), axis=0)
                score -= overlap * scores[some, index]
                weight -= overlap**2
            gained[:, some] = np.abs(score) ** 2 / np.maximum(weight, 1e-6 * total[-1] + np.finfo(float).tiny)
        return np.asarray(gained[_FEWEST_BESIDE_A_JUMP - 1 : -_FEWEST_BESIDE_A_JUMP])


def _odds(held: Floats, shapes: int, readings: Ints | float = np.inf) -> Floats:
    """Return the odds that noise gives as much, to all the elements (the last axis) or to the worst one.

    `readings` is how many the shapes rest on. If they are few, all the elements see much the same noise.
    """
    held, elements = held / _MARGIN_FOR_COLOURED_RESIDUALS, held.shape[-1]
    independent = 1 / (1 + 2 * elements / readings)
    together = gammaincc(shapes * elements * independent, held.sum(axis=-1) * independent)
    return np.asarray(2 * np.minimum(together, elements * gammaincc(shapes, held.max(axis=-1))))
