"""What carries the probe or turns the array, and takes time to do so."""

import time
from typing import NamedTuple

import numpy as np

from calibd.array.positions import Position
from calibd.records import Floats


def axes_of(position: Position) -> Floats:
    """Return x, y and z in metres, then the angle and the elevation in degrees."""
    return np.array([*position.place_m, position.angle_deg or 0.0, position.elevation_deg])


class _Leg(NamedTuple):
    start: Floats
    end: Floats
    starts_at: float
    ends_at: float


class Carriage:
    """Goes in straight lines at a steady speed. One thread may command it while others look."""

    def __init__(self, home: Position) -> None:
        self._home = home
        self._leg = _Leg(axes_of(home), axes_of(home), 0.0, 0.0)

    @property
    def axes(self) -> Floats:
        """Where it is now, as `axes_of` lists it."""
        leg, now = self._leg, time.monotonic()
        if now >= leg.ends_at:
            return leg.end
        if now <= leg.starts_at:
            return leg.start
        share = (now - leg.starts_at) / (leg.ends_at - leg.starts_at)
        return np.asarray(leg.start + share * (leg.end - leg.start))

    @property
    def target(self) -> Floats:
        """Where the move under way will end."""
        return self._leg.end

    @property
    def position(self) -> Position:
        x, y, z, angle_deg, elevation_deg = self.axes.tolist()
        turned = {"angle_deg": angle_deg, "elevation_deg": elevation_deg}
        is_fixed = self._home.angle_deg is None and not (angle_deg or elevation_deg)
        return self._home.model_copy(update={"place_m": (x, y, z)} | ({} if is_fixed else turned))

    @property
    def has_arrived(self) -> bool:
        return time.monotonic() >= self._leg.ends_at

    @property
    def is_moving(self) -> bool:
        """Whether it is in motion, which it is not yet while a move is delayed."""
        leg = self._leg
        return leg.starts_at <= time.monotonic() < leg.ends_at

    def go(self, axes: Floats, duration_s: float, delay_s: float = 0.0) -> None:
        """Set out from wherever it is, in place of any move under way."""
        if np.array_equal(axes, self.axes):
            self.stop()
        else:
            starts_at = time.monotonic() + delay_s
            self._leg = _Leg(self.axes, axes, starts_at, starts_at + duration_s)

    def stop(self, braking_s: float = 0.0) -> None:
        here, now = self.axes, time.monotonic()
        self._leg = _Leg(here, here, now, now + braking_s)
