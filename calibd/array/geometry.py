"""Where the elements are."""

from typing import Self

from calibd.records import Floats, Record


class Geometry(Record):
    """Element positions as rows of x, y, z."""

    positions_wavelengths: Floats

    @property
    def size(self) -> int:
        return len(self.positions_wavelengths)

    def scaled(self, frequency_ratio: float) -> Self:
        """The same array at another frequency."""
        return self.model_copy(update={"positions_wavelengths": self.positions_wavelengths * frequency_ratio})
