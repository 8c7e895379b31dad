"""Bounds on a pattern, as a user writes them."""

from typing import Self

from pydantic import Field, model_validator

from calibd.settings import Settings


class Region(Settings):
    """`[[beam.mask]]`: bounds over a range of angles, relative to the beam's peak."""

    from_deg: float = Field(ge=-360, le=360)
    """Where the region starts: an angle from broadside, or an azimuth if `cut = "azimuth"`."""
    to_deg: float = Field(ge=-360, le=360)
    """Where it ends."""
    upper_db: float | None = Field(default=None, ge=-150, le=0)
    """The pattern must stay at or below this."""
    lower_db: float | None = Field(default=None, ge=-150, le=0)
    """The pattern must stay at or above this."""
    azimuths_deg: tuple[float, float] | None = None
    """Over the whole sky: the first and last azimuth, at most 180 degrees apart. All round if left out."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.from_deg > self.to_deg:
            raise ValueError("from_deg must not be greater than to_deg")
        if self.upper_db is None and self.lower_db is None:
            raise ValueError("give upper_db, lower_db or both")
        if self.upper_db is not None and self.lower_db is not None and self.lower_db > self.upper_db:
            raise ValueError("lower_db must not be above upper_db")
        if self.azimuths_deg and not 0 < self.azimuths_deg[1] - self.azimuths_deg[0] <= 180:
            raise ValueError("azimuths_deg must rise, by at most 180 degrees; use two regions for more")
        return self


class Null(Settings):
    """`[[beam.nulls]]`: a direction to keep quiet, as in the template of Xu and Lu."""

    at_deg: float = Field(ge=-360, le=360)
    """The null's centre: an angle from broadside, or an azimuth if `cut = "azimuth"`."""
    azimuth_deg: float = Field(default=0.0, ge=-360, le=360)
    """Over the whole sky: the azimuth of its centre."""
    width_deg: float = Field(default=0.0, ge=0, lt=180)
    """Its full width."""
    depth_db: float = Field(default=40.0, ge=0, le=100)
    """How far it lies below the sidelobe level."""
