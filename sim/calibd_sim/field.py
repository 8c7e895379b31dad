"""How the channels' waves reach the probe."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from calibd.array.coupling import dipole_coupling, network_coupling
from calibd.array.geometry import Geometry
from calibd.array.near_field import free_space_path
from calibd.errors import InputError
from calibd.formats.touchstone import Network, read_network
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


def build_field(
    geometry: Geometry,
    frequencies_hz: Sequence[float],
    settings: SimulatorSettings,
    read_file: Callable[[str], bytes],
) -> Field:
    ratios = [frequency / frequencies_hz[0] for frequency in frequencies_hz]
    meant = np.array(settings.probe_wavelengths)
    stated = _free_space(geometry, ratios, meant)
    actual = _free_space(geometry, ratios, meant + settings.probe_offset_wavelengths)
    if settings.touchstone is not None:
        network = read_network(read_file(settings.touchstone), settings.touchstone)
        measured, coupling = _measured(network, settings.probe_port, geometry.size, frequencies_hz)
        # The file knows one probe position, so free space has to say what moving it does.
        return Field(measured * actual / stated, measured, coupling, np.linalg.norm(measured, axis=1))
    level = np.linalg.norm(actual, axis=1)
    if settings.coupling == "none":
        return Field(actual, stated, None, level)
    coupling = np.array([dipole_coupling(geometry.scaled(ratio)) for ratio in ratios])
    actual, stated = np.einsum("pfm,fmn->pfn", [actual, stated], coupling)
    return Field(actual, stated, coupling, level)


def _measured(
    network: Network, probe_port: int | None, elements: int, frequencies_hz: Sequence[float]
) -> tuple[Complexes, Complexes]:
    """Paths and coupling. The elements are the ports other than the probe's, in order."""
    if network.ports != elements + 1:
        raise InputError(
            f"[simulator] touchstone: {network.name} has {network.ports} ports, "
            f"but {elements} elements and a probe need {elements + 1}"
        )
    probe_port = probe_port or network.ports
    ports = [port for port in range(1, network.ports + 1) if port != probe_port]
    paths = [network.transmission(probe_port, ports, frequency) for frequency in frequencies_hz]
    coupling = [network_coupling(network.between(ports, ports, frequency)) for frequency in frequencies_hz]
    return np.array(paths), np.array(coupling)


def _free_space(geometry: Geometry, ratios: Sequence[float], probe_wavelengths: Floats) -> Complexes:
    distance = np.linalg.norm(geometry.positions_wavelengths - probe_wavelengths, axis=1)
    if distance.min() < _CLOSEST_WAVELENGTHS:
        raise InputError(f"[simulator] probe_wavelengths: the probe is on element {distance.argmin() + 1}")
    return np.array([free_space_path(geometry.scaled(ratio), probe_wavelengths * ratio) for ratio in ratios])
