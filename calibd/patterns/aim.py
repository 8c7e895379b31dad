"""What is asked of a pattern, whichever method makes it."""

from typing import Literal, Self

from pydantic import Field, model_validator

from calibd.patterns.directions import direction
from calibd.records import Floats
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


class Aim(Settings):
    """The keys of `[beam]` that every method has."""

    steer_deg: float = Field(default=0.0, ge=-180, le=180)
    """The beam's angle from broadside (+z), towards +x unless `steer_azimuth_deg` says otherwise."""
    steer_azimuth_deg: float = Field(default=0.0, ge=-360, le=360)
    """Which way the beam leans, from +x towards +y."""
    beamwidth_deg: float | None = Field(default=None, gt=0, lt=360)
    """Sidelobes start half of this from the peak; if left out, at the first nulls."""
    cross_beamwidth_deg: float | None = Field(default=None, gt=0, lt=360)
    """Over the whole sky: the beamwidth across the plane through broadside and the beam, if it differs."""
    cut: Literal["elevation", "azimuth"] | None = None
    """Judge a planar or circular array in one plane only: through broadside and the beam, or x-y."""
    mask: tuple[Region, ...] = Field(default=(), max_length=200)
    """Upper and lower bounds by region."""
    nulls: tuple[Null, ...] = Field(default=(), max_length=200)
    """Narrow or wide nulls."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.cross_beamwidth_deg is not None and self.beamwidth_deg is None:
            raise ValueError("cross_beamwidth_deg needs beamwidth_deg")
        if self.cut == "azimuth" and self.steer_deg != 90:
            raise ValueError(
                'cut = "azimuth" is the x-y plane: set steer_deg = 90 and steer with steer_azimuth_deg'
            )
        return self

    @property
    def target(self) -> Floats:
        return direction(self.steer_deg, self.steer_azimuth_deg)

    @property
    def is_shaped(self) -> bool:
        """Whether the mask has lower bounds."""
        return any(region.lower_db is not None for region in self.mask)

    @property
    def required_sidelobe_db(self) -> float | None:
        """The level that the sidelobes must keep, if the method takes one as a requirement."""
        return None


class Template(Aim):
    """An aim with a required sidelobe level. With `nulls`, this is the template of Xu and Lu."""

    sidelobe_db: float | None = Field(default=None, ge=-150, lt=0)
    """The level that the sidelobes must keep; the depths of nulls count from it."""

    @classmethod
    def of(cls, aim: Aim) -> "Template":
        """What any method's settings ask of the pattern, without the method."""
        asked = {name: getattr(aim, name) for name in Aim.model_fields}
        return Template(**asked, sidelobe_db=aim.required_sidelobe_db if aim.beamwidth_deg else None)

    @model_validator(mode="after")
    def _sidelobes_start_somewhere(self) -> Self:
        if self.sidelobe_db is not None and self.beamwidth_deg is None:
            raise ValueError("sidelobe_db needs beamwidth_deg, which says where the sidelobes start")
        return self

    @property
    def required_sidelobe_db(self) -> float | None:
        return self.sidelobe_db
