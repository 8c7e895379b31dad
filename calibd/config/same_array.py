"""Whether something stored belongs to the array at hand. Each difference is given in words."""

from collections.abc import Sequence

import numpy as np

from calibd.array.controls import Control, Controls, Part
from calibd.array.geometry import Geometry
from calibd.calibration.results import Calibration
from calibd.formats.sweep import SAME_FREQUENCY
from calibd.wording import ghz

_SAME_PLACE_WAVELENGTHS = 1e-3


def is_same_frequency(one_hz: float, other_hz: float) -> bool:
    return abs(one_hz - other_hz) <= SAME_FREQUENCY * other_hz


def geometry_difference(stored: Geometry, ours: Geometry) -> str | None:
    if stored.size != ours.size:
        return f"it has {stored.size} elements, not {ours.size}"
    moved = np.linalg.norm(stored.positions_wavelengths - ours.positions_wavelengths, axis=1)
    if moved.max() > _SAME_PLACE_WAVELENGTHS:
        return f"its element {moved.argmax() + 1} is {moved.max():.3g} wavelengths away"
    return None


def difference(
    calibrations: Sequence[Calibration],
    frequencies_hz: Sequence[float],
    geometry: Geometry,
    controls: Sequence[Controls],
) -> str | None:
    """The first reason why the calibrations' codes would mean something else on this bench."""
    stored_hz = [each.array.frequency_hz for each in calibrations]
    if len(stored_hz) != len(frequencies_hz) or not all(map(is_same_frequency, stored_hz, frequencies_hz)):
        theirs, ours = (", ".join(map(ghz, each)) for each in (stored_hz, frequencies_hz))
        return f"was made at another frequency: {theirs}, not {ours}"
    if found := geometry_difference(calibrations[0].array.geometry, geometry):
        return f"was made for another array: {found}"
    for calibration, here in zip(calibrations, controls, strict=True):
        there = calibration.array.controls
        if found := _control_difference(there.attenuators, here.attenuators):
            return f"was made with other attenuators: {found}"
        if found := _control_difference(there.shifters, here.shifters):
            return f"was made with other phase shifters: {found}"
    return None


def _control_difference(stored: Control, ours: Control) -> str | None:
    if not np.array_equal(stored.channel_of, ours.channel_of):
        return "other elements share a channel"
    pairs, elements = np.unique([stored.part_of, ours.part_of], axis=1, return_index=True)
    for (there, here), element in zip(pairs.T, elements, strict=True):
        if found := _part_difference(stored.parts[there], ours.parts[here]):
            return f"at element {element + 1}, {found}"
    return None


def _part_difference(stored: Part, ours: Part) -> str | None:
    if stored.count != ours.count:
        return f"{stored.count} states, not {ours.count}"
    codes = np.arange(min(ours.count, 2**16))
    if not np.allclose(stored.response(codes), ours.response(codes), rtol=1e-6, atol=0):
        return "another step, direction or state table"
    if stored.min_loss_db < ours.min_loss_db:
        return f"a least attenuation of {stored.min_loss_db:g} dB, where min_db is now {ours.min_loss_db:g}"
    return None
