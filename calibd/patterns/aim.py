"""What is asked of a pattern, whichever method makes it."""

from typing import Literal, Self

from pydantic import Field, model_validator

from calibd.patterns.directions import direction
from calibd.patterns.mask import Null, Region
from calibd.records import Floats
from calibd.settings import Settings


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
