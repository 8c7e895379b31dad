"""What a bench hands to a driver: its context, and positions to go to."""

import numpy as np

from calibd.array.geometry import Geometry
from calibd.array.positions import Position
from calibd.bench.instruments import Context


def context_of(frequencies_hz=(2.4e9,), elements=4):
    return Context(frequencies_hz, Geometry(positions_wavelengths=np.zeros((elements, 3))), lambda name: b"")


def place(x_mm, y_mm=0, number=1):
    return Position(number=number, place_m=(x_mm / 1000, y_mm / 1000, 0.625))


def angle(angle_deg, elevation_deg=0, number=1):
    return Position(number=number, place_m=(0, 0, 1), angle_deg=angle_deg, elevation_deg=elevation_deg)
