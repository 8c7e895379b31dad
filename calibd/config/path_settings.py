"""The `[probe_path]` and `[coupling]` tables."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from calibd.array.layouts import MAX_SPAN_WAVELENGTHS
from calibd.bench.settings import parse_channels
from calibd.formats.touchstone import is_touchstone
from calibd.settings import Settings


def _parse_ports(value: object) -> tuple[int, ...]:
    ports = tuple(port for group in parse_channels(value) for port in group)
    if len(set(ports)) < len(ports):
        raise ValueError("lists a port twice")
    return ports


def _rising(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError("give the least value first, then the most")
    return ends


_Ports = Annotated[tuple[int, ...], BeforeValidator(_parse_ports)]
_Coordinate = Annotated[float, Field(ge=-100 * MAX_SPAN_WAVELENGTHS, le=100 * MAX_SPAN_WAVELENGTHS)]
_Position = tuple[_Coordinate, _Coordinate, _Coordinate]
_Angle = Annotated[float, Field(ge=-360, le=360)]
_Range = Annotated[tuple[float, float], AfterValidator(_rising)]
_MOST_POSITIONS = 64


class _Path(Settings):
    position_uncertainty_wavelengths: float = Field(default=0.01, ge=0, le=10)
    """How well the probe's position is known: the standard deviation along each axis."""
    model_error: float | None = Field(default=None, ge=0, le=1)
    """The relative rms error to expect of the path itself, in place of the model's own figure."""


class GeometryPath(_Path):
    """The near field, worked out from the positions and the element's pattern."""

    model: Literal["geometry"] = "geometry"
    position_wavelengths: _Position
    """The probe's x, y and z."""
    coupling: bool | None = None
    """Include the coupling between the elements. By default, if there is a `[coupling]` table."""


class FarFieldPath(Settings):
    """A source so far away that its wave is plane across the array."""

    model: Literal["far_field"] = "far_field"
    angle_deg: float = Field(default=0.0, ge=-180, le=180)
    """The source's angle from broadside, counted as the beam's `steer_deg` is."""
    azimuth_deg: float = Field(default=0.0, ge=-360, le=360)
    """Which way it lies, from +x towards +y."""
    coupling: bool | None = None
    """Include the coupling between the elements. By default, if there is a `[coupling]` table."""
    model_error: float | None = Field(default=None, ge=0, le=1)
    """The relative rms error to expect of the path itself, in place of the estimate."""


class SurveyPath(Settings):
    """The path is learned, by reading the array from several positions."""

    model: Literal["survey"] = "survey"
    positions_wavelengths: tuple[_Position, ...] | None = Field(
        default=None, min_length=2, max_length=_MOST_POSITIONS
    )
    """The probe's x, y and z at each position. The first is home."""
    angles_deg: tuple[_Angle | tuple[_Angle, _Angle], ...] | None = Field(
        default=None, min_length=2, max_length=_MOST_POSITIONS
    )
    """A turntable's angles, or pairs of angle and elevation. The first is home."""
    turntable: Literal["y", "z"] | None = None
    """The axis about which the array turns; "y" if `angles_deg` is given."""
    distance_wavelengths: float | None = Field(default=None, gt=0, le=100 * MAX_SPAN_WAVELENGTHS)
    """From the array to the proposed positions, or from a turntable's axis to a source that is not far."""
    count: int | None = Field(default=None, ge=2, le=_MOST_POSITIONS)
    """How many positions to propose: by default 5, or 9 angles."""
    travel_x_wavelengths: _Range | None = None
    """The least and the most that x may be."""
    travel_y_wavelengths: _Range | None = None
    """The same for y."""
    travel_z_wavelengths: _Range | None = None
    """The same for z."""
    travel_deg: _Range | None = None
    """The same for a turntable's angle."""
    travel_elevation_deg: _Range | None = None
    """The same for its elevation, which is proposed only if this is given."""
    position_uncertainty_wavelengths: float = Field(default=0.2, ge=0, le=10)
    """The standard deviation along each axis of all the positions together."""
    placing_uncertainty_wavelengths: float = Field(default=0.05, ge=0, le=10)
    """That of each position on its own."""
    angle_uncertainty_deg: float = Field(default=1.0, ge=0, le=45)
    """The standard deviation of a turntable's zero."""
    turning_uncertainty_deg: float = Field(default=0.1, ge=0, le=10)
    """That of each angle on its own."""

    @property
    def turns(self) -> bool:
        return bool(self.angles_deg or self.turntable)

    @model_validator(mode="after")
    def _is_one_way(self) -> Self:
        lengths = [
            self.positions_wavelengths,
            *(getattr(self, f"travel_{axis}_wavelengths") for axis in "xyz"),
        ]
        if self.turns and any(lengths):
            raise ValueError("a turntable has angles, so leave out the positions and their travel")
        if not self.turns and (self.travel_deg or self.travel_elevation_deg):
            raise ValueError('a travel in degrees is a turntable\'s; add turntable = "y"')
        if not self.turns and bool(self.positions_wavelengths) == bool(self.distance_wavelengths):
            raise ValueError(
                "give either positions_mm, or distance_mm to have positions proposed, or angles_deg"
            )
        if self.count and (self.positions_wavelengths or self.angles_deg):
            raise ValueError("count is for proposed positions, so leave it out when they are listed")
        return self


class TouchstonePath(_Path):
    """A measured or solved network of the elements and the probe."""

    model: Literal["touchstone"] = "touchstone"
    file: str
    """A Touchstone file, or a folder of two-port files with one for each element."""
    probe_port: int = Field(ge=1)
    """The probe's port."""
    element_ports: _Ports | None = None
    """Each element's port, such as "2-33". By default all the other ports, in order."""
    position_wavelengths: _Position | None = None
    """The probe's x, y and z, for the error budget only."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        is_one_file = is_touchstone(self.file) and "*" not in self.file
        if is_one_file and self.probe_port in (self.element_ports or ()):
            raise ValueError(f"port {self.probe_port} is both probe_port and one of element_ports")
        if "position_uncertainty_wavelengths" in self.model_fields_set and not self.position_wavelengths:
            raise ValueError("position_uncertainty_wavelengths needs position_wavelengths")
        return self


class ReferencePath(_Path):
    """The path that `calibd reference` captured on a good array, or that a survey learned."""

    model: Literal["reference"] = "reference"
    file: str
    """The file that `calibd reference` wrote, or a survey's calibration file."""
    position_wavelengths: _Position | None = None
    """The probe's x, y and z, for the error budget only."""


class DipoleCoupling(Settings):
    """Side-by-side half-wave dipoles on 50-ohm sources."""

    model: Literal["dipoles"] = "dipoles"


class TouchstoneCoupling(Settings):
    """A measured or solved network of the elements."""

    model: Literal["touchstone"] = "touchstone"
    file: str
    """A Touchstone file."""
    element_ports: _Ports | None = None
    """Each element's port. By default all of them in order, or those of `[probe_path]` for its file."""


PathSettings = Annotated[
    GeometryPath | FarFieldPath | SurveyPath | TouchstonePath | ReferencePath, Field(discriminator="model")
]
CouplingSettings = Annotated[DipoleCoupling | TouchstoneCoupling, Field(discriminator="model")]
