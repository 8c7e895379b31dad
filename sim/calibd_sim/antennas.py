"""The antennas as they were really built and wired."""

from collections.abc import Sequence

import numpy as np

from calibd.array.coupling import dipole_coupling
from calibd.array.geometry import Geometry
from calibd.array.near_field import far_field_path, near_field_path
from calibd.errors import InputError
from calibd.records import Complexes, Floats, Ints
from calibd_sim.seeds import complex_normal, stream
from calibd_sim.settings import SimulatorSettings

_CLOSEST_WAVELENGTHS = 1e-3


class Antennas:
    """Lengths are in wavelengths at the first frequency, and results have the frequencies as first axis."""

    def __init__(self, drawn: Geometry, ratios: Sequence[float], settings: SimulatorSettings) -> None:
        self._ratios, self._settings = ratios, settings
        misplaced = stream(settings.seed, "element positions").standard_normal((drawn.size, 3))
        built = drawn.positions_wavelengths + settings.element_position_error_wavelengths * misplaced
        self.geometry = drawn.model_copy(update={"positions_wavelengths": built})
        self._squints = settings.element_pattern_error * complex_normal(
            stream(settings.seed, "element patterns"), (drawn.size, 3)
        )

    def lines_to(self, place_wavelengths: Floats, is_far: bool = False) -> Floats:
        """Return the unit vector from each element towards a point, or towards a far source."""
        positions = self.geometry.positions_wavelengths
        lines = np.broadcast_to(place_wavelengths, positions.shape) - (0 if is_far else positions)
        distances = np.linalg.norm(lines, axis=1, keepdims=True)
        if distances.min() < _CLOSEST_WAVELENGTHS:
            raise InputError(
                f"[simulator] probe_wavelengths: the probe is on element {distances.argmin() + 1}"
            )
        return np.asarray(lines / distances)

    def field_at(self, place_wavelengths: Floats, is_far: bool = False) -> Complexes:
        """Return the field there for a unit current in each element."""
        # Zero at broadside, since a difference there is the channel's own error.
        off_broadside = self.lines_to(place_wavelengths, is_far) - [0, 0, 1]
        own_pattern = 1 + (self._squints * off_broadside).sum(axis=1)
        path = far_field_path if is_far else near_field_path
        shared = [path(self.geometry.scaled(ratio), place_wavelengths * ratio) for ratio in self._ratios]
        return np.asarray(np.array(shared) * own_pattern)

    def coupling(self) -> Complexes | None:
        """Return the currents for a unit wave into each element, or None if they do not couple."""
        if self._settings.coupling == "none":
            return None
        matrices = np.array([dipole_coupling(self.geometry.scaled(ratio)) for ratio in self._ratios])
        draws = complex_normal(stream(self._settings.seed, "coupling"), matrices.shape[1:])
        pairs = np.triu(draws, 1) + np.triu(draws, 1).T  # coupling is reciprocal
        return np.asarray(matrices * (1 + self._settings.coupling_error * pairs))


def wiring(elements: int, settings: SimulatorSettings) -> Ints:
    """Return the antenna that each channel really feeds, both counted from 0."""
    fed = np.arange(elements)
    for one, other in settings.swapped_elements:
        fed[[one - 1, other - 1]] = fed[[other - 1, one - 1]]
    return elements - 1 - fed if settings.mirrored_numbering else fed
