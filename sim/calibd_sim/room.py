"""The room in front of the array: where the probe really stands, what it sees, and what echoes."""

from collections.abc import Sequence

import numpy as np
from scipy.constants import speed_of_light

from calibd.array.near_field import DEEPEST_NULL
from calibd.array.positions import Position
from calibd.array.units import phasor
from calibd.records import Complexes, Floats
from calibd_sim.antennas import Antennas
from calibd_sim.seeds import complex_normal, stream
from calibd_sim.settings import SimulatorSettings

_SMALLEST_ROOM_WAVELENGTHS = 4.0


def stated_home(settings: SimulatorSettings, frequency_hz: float) -> Position:
    """Return where `[simulator]` means the probe to be."""
    x, y, z = (each * speed_of_light / frequency_hz for each in settings.probe_wavelengths)
    turned = settings.turntable_deg
    angle_deg, elevation_deg = turned if isinstance(turned, tuple) else (turned, 0.0)
    return Position(
        number=1,
        place_m=(x, y, z),
        is_far=settings.far_source,
        angle_deg=angle_deg,
        elevation_deg=elevation_deg,
        axis=settings.turntable_axis,
    )


class Room:
    """The probe faces the array's centre from home, and keeps that bearing wherever it is moved."""

    def __init__(
        self, antennas: Antennas, home: Position, frequencies_hz: Sequence[float], settings: SimulatorSettings
    ) -> None:
        self._antennas, self._settings = antennas, settings
        self._per_m = frequencies_hz[0] / speed_of_light
        self._ratios = np.array(frequencies_hz)[:, None] / frequencies_hz[0]
        home_wavelengths = np.array(home.place_m) * self._per_m
        distance = float(np.linalg.norm(home_wavelengths))
        self._facing = -home_wavelengths / distance if distance else np.array([0.0, 0.0, -1.0])
        drawn = settings.mount_error_wavelengths * stream(settings.seed, "mount").standard_normal(3)
        self._mount_wavelengths = drawn + settings.probe_offset_wavelengths
        self._scatterers, self._strengths = np.zeros((0, 3)), np.zeros(0, complex)
        if settings.echo_db is not None:
            self._furnish(home, 0.0 if home.is_far else distance, settings.echo_db)

    def field(self, position: Position) -> Complexes:
        """Return the probe's signal for a unit current in each element, by frequency."""
        gain_db, phase_deg = self._draws(position, "cable", 2)
        cable = phasor(self._settings.cable_flex_db * gain_db, self._settings.cable_flex_deg * phase_deg)
        return np.asarray(cable * (self.direct(position) + self._echo(position)))

    def direct(self, position: Position) -> Complexes:
        """Return the part of `field` that comes by the straight line, through a perfect cable."""
        place, rotation = self._pose(position)
        lines = self._antennas.lines_to(rotation @ place, position.is_far)
        seen = self._probe_pattern(-lines @ rotation)
        return np.asarray(self._antennas.field_at(rotation @ place, position.is_far) * seen)

    def _echo(self, position: Position) -> Complexes:
        """Sum the waves that go by way of each scatterer. These stay in the room when the array turns."""
        place, rotation = self._pose(position)
        echo = np.zeros((len(self._ratios), self._antennas.geometry.size), complex)
        for scatterer, strength in zip(self._scatterers, self._strengths, strict=True):
            if position.is_far:
                onward = np.exp(2j * np.pi * self._ratios * (scatterer @ place) / np.linalg.norm(place))
            else:
                distance = np.linalg.norm(scatterer - place)
                seen = self._probe_pattern((scatterer - place) / distance)
                onward = seen * np.exp(-2j * np.pi * self._ratios * distance) / distance
            echo += strength * onward * self._antennas.field_at(rotation @ scatterer)
        return echo

    def _furnish(self, home: Position, distance_wavelengths: float, echo_db: float) -> None:
        """Scatter objects in front of the array and beyond the probe, and set their echo's level at home."""
        rng, count = stream(self._settings.seed, "echoes"), self._settings.echoes
        size = max(self._antennas.geometry.span_wavelengths, distance_wavelengths, _SMALLEST_ROOM_WAVELENGTHS)
        directions = rng.standard_normal((count, 3))
        directions[:, 2] = np.abs(directions[:, 2])
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        self._scatterers = directions * size * rng.uniform(1.5, 3, (count, 1))
        self._strengths = complex_normal(rng, (count,))
        direct, echo = (np.linalg.norm(each[0]) for each in (self.direct(home), self._echo(home)))
        self._strengths *= phasor(echo_db, 0) * direct / echo

    def _pose(self, position: Position) -> tuple[Floats, Floats]:
        """Return the probe's true place in the room, and the true rotation into the array's frame."""
        settings, place = self._settings, np.array(position.place_m) * self._per_m
        if not position.is_far:
            placing = settings.placing_error_wavelengths * self._draws(position, "placing", 3)
            place = place + self._mount_wavelengths + placing
        if position.angle_deg is None:
            return place, np.eye(3)
        slip_deg = settings.turning_error_deg * self._draws(position, "turning", 1)[0]
        true_deg = position.angle_deg + settings.turntable_zero_deg + slip_deg
        return place, position.model_copy(update={"angle_deg": true_deg}).rotation

    def _probe_pattern(self, directions: Floats) -> Floats:
        """Return a horn's field towards unit vectors in the room: a power of the cosine of half the angle."""
        if (beamwidth_deg := self._settings.probe_beamwidth_deg) is None:
            return np.ones(directions.shape[:-1])
        exponent = np.log(0.5) / (4 * np.log(np.cos(np.radians(beamwidth_deg / 4))))
        squared_cosine = np.maximum(1 + directions @ self._facing, 0) / 2
        return np.asarray(np.maximum(squared_cosine**exponent, DEEPEST_NULL))

    def _draws(self, position: Position, purpose: str, count: int) -> Floats:
        """Draw errors that belong to a place, so that another process finds the probe just as it was."""
        place = np.array(position.place_m)
        place = place / np.linalg.norm(place) if position.is_far else place
        where = [*place, position.angle_deg or 0.0, position.elevation_deg]
        name = " ".join(f"{each:z.6f}" for each in where)
        return stream(self._settings.seed, f"{purpose} at {name}").standard_normal(count)
