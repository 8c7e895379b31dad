"""From `[probe_path]` and `[coupling]` to numbers, at each frequency."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from calibd.array.coupling import dipole_coupling, network_coupling
from calibd.array.geometry import Geometry
from calibd.array.near_field import free_space_path
from calibd.array.units import is_same_frequency
from calibd.calibration.problem import ProbePath
from calibd.calibration.results import identity_of
from calibd.config.path_settings import (
    CouplingSettings,
    GeometryPath,
    PathSettings,
    ReferencePath,
    TouchstoneCoupling,
    TouchstonePath,
)
from calibd.errors import InputError
from calibd.formats import calibration_file
from calibd.formats.inputs import Inputs
from calibd.formats.touchstone import Network, read_network
from calibd.records import Complexes
from calibd.wording import ghz

# How far the two dipole models are from a full-wave solution of 32 dipoles.
FREE_SPACE_ERROR = 0.28
COUPLED_ERROR = 0.07
MOST_COUPLED_ELEMENTS = 2048
_NEAREST_WAVELENGTHS = 0.01
_WORST_CONDITION = 1e6


@dataclass
class LoadContext:
    """The array among its frequencies and files. Each Touchstone file is parsed once."""

    geometry: Geometry
    frequencies_hz: Sequence[float]
    inputs: Inputs
    _networks: dict[str, Network] = field(default_factory=dict)

    def ratio(self, frequency_hz: float) -> float:
        return frequency_hz / self.frequencies_hz[0]

    def geometry_at(self, frequency_hz: float) -> Geometry:
        return self.geometry.scaled(self.ratio(frequency_hz))

    def network(self, name: str) -> Network:
        if name not in self._networks:
            self._networks[name] = read_network(self.inputs.read(name), name)
        return self._networks[name]

    def element_ports(
        self, name: str, given: Sequence[int] | None, probe_port: int | None = None
    ) -> list[int]:
        size, network = self.geometry.size, self.network(name)
        if given is not None and len(given) != size:
            raise InputError(f"element_ports lists {len(given)} ports, but the array has {size} elements")
        if given is None and network.ports != size + bool(probe_port):
            needed = f"{size} elements" + (" and the probe" if probe_port else "")
            hint = "; say which they are with element_ports" if network.ports > size else ""
            raise InputError(f"{name}: has {network.ports} ports, for {needed}{hint}")
        return list(given or [port for port in range(1, network.ports + 1) if port != probe_port][:size])


def coupling_matrices(
    settings: CouplingSettings, path: PathSettings | None, context: LoadContext
) -> tuple[Complexes, ...]:
    """`currents = matrix @ waves`, for each frequency."""
    if not isinstance(settings, TouchstoneCoupling):
        return tuple(_dipoles(context.geometry_at(each)) for each in context.frequencies_hz)
    if settings.element_ports is None and isinstance(path, TouchstonePath) and path.file == settings.file:
        ports = context.element_ports(path.file, path.element_ports, path.probe_port)
    else:
        ports = context.element_ports(settings.file, settings.element_ports)
    matrices = []
    for frequency_hz in context.frequencies_hz:
        scattering = context.network(settings.file).between(ports, ports, frequency_hz)
        if not scattering.any() or ((scattering == 0) != (scattering.T == 0)).any():
            raise InputError(f"{settings.file}: part of its matrix is zero, so it was not measured whole")
        matrices.append(network_coupling(scattering))
        if not np.linalg.cond(matrices[-1]) < _WORST_CONDITION:
            raise InputError(f"{settings.file}: some currents cannot be excited at {ghz(frequency_hz)}")
    return tuple(matrices)


def probe_paths(
    settings: PathSettings, couplings: Sequence[Complexes] | None, context: LoadContext
) -> tuple[ProbePath, ...]:
    """Work out the path at each frequency. `couplings` are those of the `[coupling]` table."""
    if isinstance(settings, GeometryPath):
        paths = [
            _from_geometry(settings, couplings, index, context)
            for index in range(len(context.frequencies_hz))
        ]
    elif isinstance(settings, TouchstonePath):
        paths = [_from_network(settings, each, context) for each in context.frequencies_hz]
    else:
        paths = _from_reference(settings, context)
    ratios = map(context.ratio, context.frequencies_hz)
    return tuple(_as_stated(path, settings, ratio) for path, ratio in zip(paths, ratios, strict=True))


def no_path(settings: PathSettings, frequency_hz: float, context: LoadContext) -> ProbePath:
    """All ones, for work that does not rest on the path or has yet to capture it."""
    path = ProbePath(model=settings.model, values=np.ones(context.geometry.size), source="no probe path")
    return _as_stated(path, settings.model_copy(update={"model_error": None}), context.ratio(frequency_hz))


def _as_stated(path: ProbePath, settings: PathSettings, frequency_ratio: float) -> ProbePath:
    stated: dict[str, object] = {
        "position_uncertainty_wavelengths": settings.position_uncertainty_wavelengths * frequency_ratio
    }
    if settings.position_wavelengths is not None:
        stated["position_wavelengths"] = np.multiply(settings.position_wavelengths, frequency_ratio)
    if settings.model_error is not None:
        stated["model_error"] = settings.model_error
    return path.model_copy(update=stated)


def _dipoles(geometry: Geometry) -> Complexes:
    from scipy.spatial.distance import pdist

    if geometry.size > MOST_COUPLED_ELEMENTS:
        raise InputError(f"the dipole model is limited to {MOST_COUPLED_ELEMENTS} elements")
    if (pdist(geometry.positions_wavelengths[:, :2]) < _NEAREST_WAVELENGTHS).any():
        raise InputError("the dipole model needs the elements side by side, but two have the same x and y")
    return dipole_coupling(geometry)


def _from_geometry(
    settings: GeometryPath, couplings: Sequence[Complexes] | None, index: int, context: LoadContext
) -> ProbePath:
    frequency_hz = context.frequencies_hz[index]
    geometry = context.geometry_at(frequency_hz)
    probe = np.multiply(settings.position_wavelengths, context.ratio(frequency_hz))
    distances = np.linalg.norm(geometry.positions_wavelengths - probe, axis=1)
    if distances.min() < _NEAREST_WAVELENGTHS:
        raise InputError(f"position_wavelengths puts the probe on element {distances.argmin() + 1}")
    values = free_space_path(geometry, probe)
    if not (couplings is not None if settings.coupling is None else settings.coupling):
        source = "the near field of dipoles, without coupling"
        return ProbePath(model="geometry", values=values, source=source, model_error=FREE_SPACE_ERROR)
    values = values @ (_dipoles(geometry) if couplings is None else couplings[index])
    source = "the near field of dipoles, with coupling"
    return ProbePath(model="geometry", values=values, source=source, model_error=COUPLED_ERROR)


def _from_network(settings: TouchstonePath, frequency_hz: float, context: LoadContext) -> ProbePath:
    ports = context.element_ports(settings.file, settings.element_ports, settings.probe_port)
    values = context.network(settings.file).transmission(settings.probe_port, ports, frequency_hz)
    return ProbePath(model="touchstone", values=values, source=f"{settings.file}, port {settings.probe_port}")


def _from_reference(settings: ReferencePath, context: LoadContext) -> list[ProbePath]:
    name = settings.file
    try:
        content = context.inputs.read(name)
    except InputError as error:
        raise InputError(f"{error}; `calibd reference` captures it while the array is good") from error
    captured = calibration_file.loads(content, name).calibrations
    if (model := captured[0].array.path.model) != "reference":
        raise InputError(f"{name}: is a calibration on a {model} path; `calibd reference` makes a reference")
    paths = []
    for frequency_hz in context.frequencies_hz:
        at_frequency = (each for each in captured if is_same_frequency(each.array.frequency_hz, frequency_hz))
        calibration = next(at_frequency, captured[0])
        stored = identity_of(calibration)
        ours = replace(stored, frequencies_hz=(frequency_hz,), geometry=context.geometry_at(frequency_hz))
        stored.require_same(ours, name)
        path = calibration.array.path
        paths.append(path.model_copy(update={"source": f"{name}: {path.source}"}))
    return paths
