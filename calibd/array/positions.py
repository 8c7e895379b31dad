"""Where the probe stands, as the user states it."""

from typing import Literal

import numpy as np
from scipy.constants import speed_of_light

from calibd.array.units import METRES
from calibd.records import Floats, Record


class Position(Record):
    """One position of a survey. The room's frame is the array's own while a turntable stands at zero."""

    number: int
    """Counted from 1. Position 1 is home, where the probe stays after the survey."""
    place_m: tuple[float, float, float]
    """The probe's x, y and z in the room. For a source in the far field, only its direction counts."""
    is_far: bool = False
    angle_deg: float | None = None
    """A turntable's angle, or None if the probe moves instead. Seen from the array, a positive angle takes
    the source from +z towards +x about the y axis, or from +x towards +y about the z axis."""
    elevation_deg: float = 0.0
    """A turntable's second angle, which takes the source towards the positive end of `axis`."""
    axis: Literal["y", "z"] = "y"
    unit: str = "mm"
    """The unit in which the user stated it."""

    def __str__(self) -> str:
        if self.angle_deg is None:
            lengths = (each / METRES[self.unit] for each in self.place_m)
            where = ", ".join(f"{axis} = {each:z.5g}" for axis, each in zip("xyz", lengths, strict=True))
            return f"position {self.number} ({where} {self.unit})"
        tilt = f", elevation {self.elevation_deg:z.4g}" if self.elevation_deg else ""
        return f"position {self.number} ({self.angle_deg:z.4g} degrees{tilt})"

    @property
    def rotation(self) -> Floats:
        """The matrix that takes a vector from the room's frame into the array's."""
        from scipy.spatial.transform import Rotation  # slow to load, and only a survey needs it

        tilt_then_turn = "xy" if self.axis == "y" else "yz"
        angles_deg = [-self.elevation_deg, self.angle_deg or 0.0]
        return np.asarray(Rotation.from_euler(tilt_then_turn, angles_deg, degrees=True).as_matrix())

    def place_wavelengths(self, frequency_hz: float) -> Floats:
        """Return the probe's x, y and z in the array's frame."""
        return np.asarray(self.rotation @ self.place_m * frequency_hz / speed_of_light)
