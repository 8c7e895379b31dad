"""How the channels' waves reach the probe."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calibd.array.coupling import dipole_coupling
from calibd.array.geometry import Geometry
from calibd.array.near_field import free_space_path
from calibd.errors import InputError
from calibd.records import Complexes, Floats
from calibd_sim.settings import SimulatorSettings

_CLOSEST_WAVELENGTHS = 1e-3


@dataclass(frozen=True)
class Field:
    """Every array has the frequencies as its first axis."""

    path: Complexes
    stated_path: Complexes
    """With the probe where it is meant to be."""
    coupling: Complexes | None
    level: Floats
    """The rms reading at full level with random phases. As in the thesis, dipole coupling is left out."""


def build_field(geometry: Geometry, frequencies_hz: Sequence[float], settings: SimulatorSettings) -> Field:
    ratios = [frequency / frequencies_hz[0] for frequency in frequencies_hz]
    meant = np.array(settings.probe_wavelengths)
    stated = _free_space(geometry, ratios, meant)
    actual = _free_space(geometry, ratios, meant + settings.probe_offset_wavelengths)
    level = np.linalg.norm(actual, axis=1)
    if settings.coupling == "none":
        return Field(actual, stated, None, level)
    coupling = np.array([dipole_coupling(geometry.scaled(ratio)) for ratio in ratios])
    actual, stated = np.einsum("pfm,fmn->pfn", [actual, stated], coupling)
    return Field(actual, stated, coupling, level)


def _free_space(geometry: Geometry, ratios: Sequence[float], probe_wavelengths: Floats) -> Complexes:
    distance = np.linalg.norm(geometry.positions_wavelengths - probe_wavelengths, axis=1)
    if distance.min() < _CLOSEST_WAVELENGTHS:
        raise InputError(f"[simulator] probe_wavelengths: the probe is on element {distance.argmin() + 1}")
    return np.array([free_space_path(geometry.scaled(ratio), probe_wavelengths * ratio) for ratio in ratios])
