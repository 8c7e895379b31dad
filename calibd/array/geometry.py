"""Where the elements are, and the pattern that they share."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from calibd.array.units import NEPERS_PER_DB
from calibd.records import Bools, Floats, Record
from calibd.settings import Settings


class ElementPattern(Settings):
    """`[array.element]`: a pattern that is symmetric about broadside, +z. Give one of the two keys."""

    cosine_exponent: float | None = Field(default=None, ge=0, le=100)
    """The field is cos(angle from broadside) to this power, and zero behind the array."""
    gain_db: tuple[tuple[float, float], ...] | None = Field(default=None, min_length=2, max_length=3601)
    """Rows of angle from broadside in degrees (rising, from 0) and gain in dB; zero beyond the last."""

    @model_validator(mode="after")
    def _one_model(self) -> Self:
        if (self.cosine_exponent is None) == (self.gain_db is None):
            raise ValueError("give either cosine_exponent or gain_db")
        if self.gain_db is not None:
            angles_deg = np.array(self.gain_db)[:, 0]
            if angles_deg[0] != 0 or angles_deg[-1] > 180 or (np.diff(angles_deg) <= 0).any():
                raise ValueError("the angles of gain_db must rise from 0 to at most 180 degrees")
        return self

    def field(self, directions: Floats) -> Floats:
        """Return the field, relative to the element's own peak, for unit vectors of shape (..., 3)."""
        cosine = np.clip(directions[..., 2], -1, 1)
        if self.gain_db is None:
            return np.where(cosine >= 0, np.abs(cosine) ** (self.cosine_exponent or 0.0), 0.0)
        angles_deg, gain_db = np.array(self.gain_db).T
        level_db = np.interp(np.degrees(np.arccos(cosine)), angles_deg, gain_db, right=-np.inf)
        return np.asarray(np.exp(NEPERS_PER_DB * (level_db - gain_db.max())))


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
