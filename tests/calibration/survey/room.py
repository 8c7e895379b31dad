"""Antennas in a room, by physics that the survey's model only approximates. Lengths are in wavelengths."""

from pathlib import Path

import numpy as np
from scipy.constants import speed_of_light
from scipy.spatial.transform import Rotation

from calibd.array.controls import Control, Controls, Part
from calibd.array.coupling import dipole_coupling
from calibd.array.layouts import geometry_at
from calibd.array.positions import Position
from calibd.array.units import phasor, weight_error
from calibd.calibration.survey.explanations import Description
from calibd.calibration.survey.gains import Gains
from calibd.calibration.survey.proposal import propose_positions
from calibd.calibration.survey.stated import Survey

FREQUENCY_HZ = speed_of_light / 0.1
WAVELENGTH_M = 0.1
HORN = np.array([(x, y, 0) for x in (-0.18, 0.18) for y in (-0.15, 0.15)])


def line(count, spacing=0.5):
    return geometry_at((np.arange(count) - (count - 1) / 2) * spacing)


def grid(columns, rows):
    x, y = np.meshgrid(np.arange(columns) - (columns - 1) / 2, np.arange(rows) - (rows - 1) / 2)
    return geometry_at(np.column_stack([0.5 * x.ravel(), 0.6 * y.ravel()]))


def ring(count, radius):
    turns = 2 * np.pi * np.arange(count) / count
    return geometry_at(radius * np.column_stack([np.cos(turns), np.sin(turns)]))


def scanner(*places, placing_m=0.0005):
    positions = [
        Position(number=n, place_m=np.multiply(p, WAVELENGTH_M).tolist()) for n, p in enumerate(places, 1)
    ]
    return Survey(tuple(positions), position_uncertainty_m=0.015, placing_uncertainty_m=placing_m)


class Dipoles:
    """Coupled dipoles that are built a little off the drawing, and whose patterns differ a little."""

    def __init__(self, geometry, rng, exponent=0.8):
        self.geometry, self._exponent = geometry, exponent
        self.built = geometry.positions_wavelengths + rng.normal(0, 0.002, (geometry.size, 3))
        self.coupling = dipole_coupling(geometry_at(self.built))
        self._squint = rng.normal(0, 0.01, (geometry.size, 3))

    def field(self, point):
        """Return the field at a point for a unit wave into each port."""
        lines = point - self.built
        distances = np.linalg.norm(lines, axis=1)
        towards = lines / distances[:, None]
        pattern = np.abs(towards[:, 2]) ** self._exponent * (1 + np.sum(self._squint * towards, axis=1))
        return (pattern * np.exp(-2j * np.pi * distances) / distances) @ self.coupling


class Board:
    """Four by four dipoles over a small wire ground, from the segment currents of a NEC-2 solution."""

    def __init__(self):
        with np.load(Path(__file__).with_name("board.npz")) as solved:
            self._centres, self._moments = solved["centres"].astype(float), solved["moments"].astype(float)
            self._currents = solved["currents"].astype(complex)
            self.geometry, self.coupling = geometry_at(solved["positions"]), self._currents[solved["feeds"]]

    def field(self, point):
        """Return the y component, by the dyadic Green's function of free space."""
        lines = point - self._centres
        distances = np.linalg.norm(lines, axis=1)
        kr = 2 * np.pi * distances
        radial = np.einsum("sa,sa->s", lines, self._moments) * lines[:, 1] / distances**2
        green = (kr**2 - 1j * kr - 1) * self._moments[:, 1] + (3 + 3j * kr - kr**2) * radial
        return (green * np.exp(-1j * kr) / kr**3) @ self._currents


class Room:
    """Hides the channel errors, the probe's mount and pattern, a turntable's zero and axis, and an echo."""

    def __init__(self, antennas, survey, seed=0, echo_db=-50.0, noise=0.004):
        self.antennas, self.survey, self.noise = antennas, survey, noise
        self.rng = rng = np.random.default_rng([seed, 7])
        size = antennas.geometry.size
        self.channels = phasor(rng.normal(0, 1.5, size), rng.uniform(-180, 180, size))
        self._mount, self._axis = rng.normal(0, 0.7 * survey.position_uncertainty_m / WAVELENGTH_M, (2, 3))
        self._zero_deg, self._echo = rng.normal(0, 0.7 * survey.angle_uncertainty_deg), 10 ** (echo_db / 20)
        self.places = []
        self.paths = np.array([self._path(each) for each in survey.positions])

    def _path(self, position):
        turn, shift = np.eye(3), np.zeros(3)
        if position.angle_deg is not None:
            zero = Rotation.from_euler(position.axis, self._zero_deg, degrees=True).as_matrix()
            turn, shift = zero @ position.rotation, self._axis
        place = np.divide(position.place_m, WAVELENGTH_M) * (1e5 if position.is_far else 1) + self._mount
        place += self.rng.normal(0, self.survey.placing_uncertainty_m / WAVELENGTH_M, 3)
        self.places.append(turn @ place + shift)
        direct = np.mean([self.antennas.field(turn @ (place + part) + shift) for part in HORN], axis=0)
        scatterer = np.array([-5.0, 1.0, 8.0])
        echo = self.antennas.field(turn @ scatterer) * np.exp(-2j * np.pi * np.linalg.norm(place - scatterer))
        path = direct / np.linalg.norm(direct) + self._echo * echo / np.linalg.norm(echo)
        return path * np.sqrt(len(path)) * phasor(self.rng.normal(0, 0.3), self.rng.uniform(-180, 180))

    def gains(self):
        values = self.paths * self.channels
        noise = self.rng.normal(0, self.noise / np.sqrt(2), (*values.shape, 2)) @ [1, 1j]
        return Gains(values + noise, np.full(values.shape, self.noise**2))

    def described(self, **changes):
        stated = {"geometry": self.antennas.geometry, "survey": self.survey, "gains": self.gains()}
        return Description(frequency_hz=FREQUENCY_HZ, **stated | changes)

    def error(self, waves, weights):
        """Return the true error of the live elements' currents, when the parts have these responses."""
        live = self.channels != 0
        return weight_error((self.antennas.coupling @ (self.channels * waves))[live], weights[live])


def controls(size, direction="delay"):
    attenuators = Control.uniform(Part.attenuator(1.0, 15.0), size)
    return Controls(attenuators=attenuators, shifters=Control.uniform(Part.shifter(5, direction), size))


def proposed(geometry, **options):
    return Survey(propose_positions(geometry, FREQUENCY_HZ, 0.5, **options), 0.015, 0.0005)


def dipole_room(geometry, survey=None, seed=0, exponent=0.8, **options):
    antennas = Dipoles(geometry, np.random.default_rng(seed), exponent)
    return Room(antennas, survey or proposed(geometry), seed, **options)


def tapered(geometry, steer_deg=0.0):
    across = geometry.positions_wavelengths[:, :2]
    taper = np.exp(-0.8 * np.sum((across / np.maximum(np.abs(across).max(axis=0), 1e-9)) ** 2, axis=1))
    return taper * np.exp(-2j * np.pi * across[:, 0] * np.sin(np.radians(steer_deg)))
