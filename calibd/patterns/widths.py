"""How far a main lobe reaches from its peak, along one great circle."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from calibd.patterns.directions import Zone, great_circle
from calibd.patterns.lobes import HALF_POWER, Lobes
from calibd.records import Floats

_ZOOM = 33


class Reach(NamedTuple):
    """Angles from the peak; None if the pattern never falls to half power."""

    half_power_deg: float | None
    first_null_deg: float | None


def reach(lobes: Lobes, peak: Floats, heading: Floats, shaped: Sequence[Zone] = ()) -> Reach:
    """The first null is the first minimum past the half-power point. Dips in `shaped` zones do not count."""

    def along(angles_rad: Floats) -> Floats:
        return lobes.at(great_circle(peak, heading, angles_rad))

    step = 1 / (32 * max(lobes.sky.geometry.span_wavelengths, 4.0))
    threshold = HALF_POWER * float(lobes.at(peak))
    for count in (128 * 4**power for power in range(8)):  # most lobes end within the first stretch
        angles = step * np.arange(min(count, int(np.pi / step) + 3))
        values = along(angles)
        low = values < threshold
        for zone in shaped:
            low &= ~zone.holds(great_circle(peak, heading, angles))
        fallen = np.maximum.accumulate(low)
        turning = np.flatnonzero(fallen[:-1] & (np.diff(values) >= 0))
        if len(turning) or angles[-1] > np.pi:
            break
    if not fallen.any():
        return Reach(None, None)
    half_power = _least(
        lambda near: np.abs(along(near) - threshold), angles[fallen.argmax()] - step / 2, step / 2
    )
    first_null = _least(along, angles[turning[0]], step) if len(turning) else np.pi
    return Reach(float(np.degrees(half_power)), float(np.degrees(first_null)))


def _least(function: Callable[[Floats], Floats], centre: float, radius: float) -> float:
    for _ in range(3):
        near = centre + radius * np.linspace(-1, 1, _ZOOM)
        centre, radius = near[function(near).argmin()], 2 * radius / (_ZOOM - 1)
    return float(centre)
