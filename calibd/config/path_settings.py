"""The `[probe_path]` and `[coupling]` tables."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from calibd.array.layouts import MAX_SPAN_WAVELENGTHS
from calibd.bench.settings import parse_channels
from calibd.settings import Settings


def _parse_ports(value: object) -> tuple[int, ...]:
    ports = tuple(port for group in parse_channels(value) for port in group)
    if len(set(ports)) < len(ports):
        raise ValueError("lists a port twice")
    return ports


_Ports = Annotated[tuple[int, ...], BeforeValidator(_parse_ports)]
_Coordinate = Annotated[float, Field(ge=-100 * MAX_SPAN_WAVELENGTHS, le=100 * MAX_SPAN_WAVELENGTHS)]
_Position = tuple[_Coordinate, _Coordinate, _Coordinate]


class _Path(Settings):
    position_uncertainty_wavelengths: float = Field(default=0.01, ge=0, le=10)
    """How well the probe's position is known: the standard deviation along each axis."""
    model_error: float | None = Field(default=None, ge=0, le=1)
    """The relative rms error to expect of the path itself, in place of the model's own figure."""


class GeometryPath(_Path):
    """The near field of dipoles, worked out from the positions."""

    model: Literal["geometry"] = "geometry"
    position_wavelengths: _Position
    """The probe's x, y and z."""
    coupling: bool | None = None
    """Include the coupling between the elements. By default, if there is a `[coupling]` table."""


class TouchstonePath(_Path):
    """A measured or solved network of the elements and the probe."""

    model: Literal["touchstone"] = "touchstone"
    file: str
    """A Touchstone file."""
    probe_port: int = Field(ge=1)
    """The probe's port."""
    element_ports: _Ports | None = None
    """Each element's port, such as "2-33". By default all the other ports, in order."""
    position_wavelengths: _Position | None = None
    """The probe's x, y and z, for the error budget only."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.probe_port in (self.element_ports or ()):
            raise ValueError(f"port {self.probe_port} is both probe_port and one of element_ports")
        if "position_uncertainty_wavelengths" in self.model_fields_set and not self.position_wavelengths:
            raise ValueError("position_uncertainty_wavelengths needs position_wavelengths")
        return self


class ReferencePath(_Path):
    """The path that `calibd reference` captured while the array was known to be good."""

    model: Literal["reference"] = "reference"
    file: str
    """The file that `calibd reference` wrote."""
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


PathSettings = Annotated[GeometryPath | TouchstonePath | ReferencePath, Field(discriminator="model")]
CouplingSettings = Annotated[DipoleCoupling | TouchstoneCoupling, Field(discriminator="model")]
