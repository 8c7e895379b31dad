"""The `[array]` table, and the geometry that it describes."""

from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from calibd.array.geometry import ElementPattern, Geometry
from calibd.errors import InputError
from calibd.records import Floats
from calibd.settings import Settings

MAX_ELEMENTS = 16_384
MAX_SPAN_WAVELENGTHS = 20_000

_Count = Annotated[int, Field(ge=1, le=MAX_ELEMENTS, strict=True)]
_Length = Annotated[float, Field(gt=0, le=MAX_SPAN_WAVELENGTHS)]


class _Layout(Settings):
    element: ElementPattern | None = None
    """The pattern of one element; isotropic if left out."""


class LinearLayout(_Layout):
    """Equally spaced along x and centred on the origin; element 1 is at the -x end."""

    layout: Literal["linear"] = "linear"
    elements: _Count
    """How many elements there are."""
    spacing_wavelengths: _Length = 0.5
    """The distance between neighbours."""

    def positions(self) -> Floats:
        return _centred(self.elements, self.spacing_wavelengths)


class PlanarLayout(_Layout):
    """A grid in the x-y plane, centred on the origin and counted along x, row by row from -y."""

    layout: Literal["planar"] = "planar"
    columns: _Count
    """Elements along x."""
    rows: _Count
    """Elements along y."""
    spacing_wavelengths: _Length = 0.5
    """The distance between columns."""
    row_spacing_wavelengths: _Length | None = None
    """The distance between rows, if it differs."""

    @model_validator(mode="after")
    def _not_too_many(self) -> Self:
        if self.columns * self.rows > MAX_ELEMENTS:
            raise ValueError(f"{self.columns} x {self.rows} elements is past the limit of {MAX_ELEMENTS}")
        return self

    def positions(self) -> Floats:
        x, y = np.meshgrid(
            _centred(self.columns, self.spacing_wavelengths),
            _centred(self.rows, self.row_spacing_wavelengths or self.spacing_wavelengths),
        )
        return np.column_stack([x.ravel(), y.ravel()])


class CircularLayout(_Layout):
    """A ring in the x-y plane; element 1 is on +x, and the count runs towards +y."""

    layout: Literal["circular"] = "circular"
    elements: _Count
    """How many elements there are."""
    radius_wavelengths: _Length
    """The radius of the ring."""

    def positions(self) -> Floats:
        angles = 2 * np.pi * np.arange(self.elements) / self.elements
        return np.asarray(self.radius_wavelengths * np.column_stack([np.cos(angles), np.sin(angles)]))


class CustomLayout(_Layout):
    """Any positions, used as given."""

    layout: Literal["custom"] = "custom"
    positions_wavelengths: tuple[float | tuple[float, ...], ...] | None = Field(
        default=None, min_length=1, max_length=MAX_ELEMENTS
    )
    """One entry for each element: x, or [x, y], or [x, y, z]."""
    file: str | None = None
    """A CSV file of positions, in place of the list."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.positions_wavelengths is None) == (self.file is None):
            raise ValueError("give either positions_wavelengths or file")
        if self.positions_wavelengths is not None:
            shapes = {np.shape(entry) for entry in self.positions_wavelengths}
            if len(shapes) > 1 or not shapes <= {(), (1,), (2,), (3,)}:
                raise ValueError("positions_wavelengths must be all x, all [x, y] or all [x, y, z]")
        return self

    def positions(self) -> Floats:
        if self.positions_wavelengths is None:
            raise InputError(f"array.file: the positions in {self.file} have not been read")
        return np.array(self.positions_wavelengths)


ArraySettings = Annotated[
    LinearLayout | PlanarLayout | CircularLayout | CustomLayout, Field(discriminator="layout")
]


def build_geometry(settings: ArraySettings, positions_from_file: ArrayLike | None = None) -> Geometry:
    """`positions_from_file` holds what the table's `file` names: x, or rows of x, y or of x, y, z."""
    positions = settings.positions() if positions_from_file is None else positions_from_file
    return geometry_at(positions, settings.element)


def geometry_at(positions_wavelengths: ArrayLike, element: ElementPattern | None = None) -> Geometry:
    """Make a geometry from x alone, or from rows of x, y or of x, y, z."""
    rows = np.asarray(positions_wavelengths, dtype=float)
    rows = rows[:, None] if rows.ndim == 1 else rows
    if rows.ndim != 2 or not 1 <= rows.shape[1] <= 3 or not np.isfinite(rows).all():
        raise InputError("array: each position must be one, two or three finite numbers")
    if not 1 <= len(rows) <= MAX_ELEMENTS:
        raise InputError(f"array: {len(rows)} elements; there must be 1 to {MAX_ELEMENTS}")
    if np.abs(rows).max() > MAX_SPAN_WAVELENGTHS / 2:
        raise InputError(
            f"array: an element lies {np.abs(rows).max():g} wavelengths from the origin, "
            f"past the limit of {MAX_SPAN_WAVELENGTHS // 2}; are the positions in wavelengths?"
        )
    return Geometry(positions_wavelengths=np.pad(rows, ((0, 0), (0, 3 - rows.shape[1]))), element=element)


def _centred(count: int, spacing: float) -> Floats:
    return (np.arange(count) - (count - 1) / 2) * spacing
