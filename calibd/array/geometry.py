"""Where the elements are."""

from typing import Self

import numpy as np

from calibd.array.element import ElementPattern
from calibd.records import Bools, Floats, Record


class Geometry(Record):
    """Element positions as rows of x, y, z."""

    positions_wavelengths: Floats
    element: ElementPattern | None = None
    """None for isotropic elements."""

    @property
    def size(self) -> int:
        return len(self.positions_wavelengths)

    @property
    def span_wavelengths(self) -> float:
        """The diagonal of the box around the array. No lobe is much narrower than 1 / span radians."""
        return float(np.linalg.norm(np.ptp(self.positions_wavelengths, axis=0)))

    def only(self, kept: Bools) -> Self:
        """The array of the marked elements."""
        return self.model_copy(update={"positions_wavelengths": self.positions_wavelengths[kept]})

    def scaled(self, frequency_ratio: float) -> Self:
        """The same array at another frequency."""
        return self.model_copy(update={"positions_wavelengths": self.positions_wavelengths * frequency_ratio})
