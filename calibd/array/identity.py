"""What makes two arrays the same, for all that compares something stored with what is at hand."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from calibd.array.controls import Control, Controls, Part
from calibd.array.geometry import Geometry
from calibd.array.units import is_same_frequency
from calibd.errors import InputError
from calibd.wording import ghz

_SAME_PLACE_WAVELENGTHS = 1e-3

Aspect = Literal["frequencies", "elements", "positions", "codes", "parts", "probe"]
"""`codes` is how many states each part has; `parts` is what they do, their limits and their sharing."""


@dataclass(frozen=True)
class ArrayIdentity:
    """The facts that decide whether readings or codes of one array mean the same on another."""

    frequencies_hz: tuple[float, ...]
    geometry: Geometry
    """At the first frequency."""
    controls: tuple[Controls, ...]
    power_only: bool
    addresses: tuple[str, ...] = ()
    """Of the banks, the probe and the source. A calibration does not know them."""
    signal_path: str = ""

    @property
    def key(self) -> str:
        """A digest of the positions, frequencies, addresses and signal path, by which its runs are found."""
        positions = (self.geometry.positions_wavelengths.round(6) + 0.0).tolist()
        identity: list[object] = [positions, list(self.frequencies_hz), sorted(self.addresses)]
        identity += [self.signal_path] if self.signal_path else []
        return hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:16]

    def require_same(self, ours: "ArrayIdentity", name: str, *, except_for: tuple[Aspect, ...] = ()) -> None:
        """Raise InputError with the first way in which this array, of `name`, differs from ours."""
        for aspect, difference in self._differences(ours):
            if aspect not in except_for:
                raise InputError(f"{name}: was made {difference}")

    def _differences(self, ours: "ArrayIdentity") -> Iterator[tuple[Aspect, str]]:
        there_hz, here_hz = self.frequencies_hz, ours.frequencies_hz
        if len(there_hz) != len(here_hz) or not all(map(is_same_frequency, there_hz, here_hz)):
            there, here = (", ".join(map(ghz, each)) for each in (there_hz, here_hz))
            yield "frequencies", f"at another frequency: {there}, not {here}"
        if self.geometry.size != ours.geometry.size:
            yield (
                "elements",
                f"for another array: it has {self.geometry.size} elements, not {ours.geometry.size}",
            )
            return
        moved = np.linalg.norm(
            self.geometry.positions_wavelengths - ours.geometry.positions_wavelengths, axis=1
        )
        if moved.max() > _SAME_PLACE_WAVELENGTHS:
            where = f"its element {moved.argmax() + 1} is {moved.max():.3g} wavelengths away"
            yield "positions", f"for another array: {where}"
        for stored, mine in zip(self.controls, ours.controls, strict=False):
            yield from _control_differences("attenuators", stored.attenuators, mine.attenuators)
            yield from _control_differences("phase shifters", stored.shifters, mine.shifters)
        if self.power_only != ours.power_only:
            yield (
                "probe",
                f"with another kind of probe: a {'power-only' if self.power_only else 'complex'} one",
            )


def _control_differences(name: str, stored: Control, ours: Control) -> Iterator[tuple[Aspect, str]]:
    if not np.array_equal(stored.channel_of, ours.channel_of):
        yield "parts", f"with other {name}: other elements share a channel"
    pairs, elements = np.unique([stored.part_of, ours.part_of], axis=1, return_index=True)
    for (there, here), element in zip(pairs.T, elements, strict=True):
        if found := _part_difference(stored.parts[there], ours.parts[here]):
            yield found[0], f"with other {name}: at element {element + 1}, {found[1]}"


def _part_difference(stored: Part, ours: Part) -> tuple[Aspect, str] | None:
    if stored.count != ours.count:
        return "codes", f"{stored.count} states, not {ours.count}"
    codes = np.arange(min(ours.count, 2**16))
    if not np.allclose(stored.response(codes), ours.response(codes), rtol=1e-6, atol=0):
        return "parts", "another step, direction or state table"
    if stored.min_loss_db < ours.min_loss_db:
        limits = f"{stored.min_loss_db:g} dB, where min_db is now {ours.min_loss_db:g}"
        return "parts", f"a least attenuation of {limits}"
    return None
