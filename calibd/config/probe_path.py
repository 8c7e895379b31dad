"""From `[probe_path]` and `[coupling]` to numbers, at each frequency."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from calibd.array.coupling import dipole_coupling, network_coupling
from calibd.array.geometry import Geometry
from calibd.array.near_field import DEEPEST_NULL, far_field_path, near_field_path
from calibd.array.numbering import name_elements, numbers_of
from calibd.array.path_error import single_position_error
from calibd.array.units import is_same_frequency
from calibd.calibration.model import LearnedArray
from calibd.calibration.problem import ProbePath
from calibd.calibration.results import Calibration, identity_of
from calibd.config.path_settings import (
    CouplingSettings,
    FarFieldPath,
    GeometryPath,
    PathSettings,
    ReferencePath,
    SurveyPath,
    TouchstoneCoupling,
    TouchstonePath,
)
from calibd.errors import InputError
from calibd.formats import calibration_file
from calibd.formats.element_files import files_by_element
from calibd.formats.inputs import Inputs
from calibd.formats.touchstone import Network, read_network, read_two_ports
from calibd.patterns.directions import direction
from calibd.patterns.far_field import element_field
from calibd.records import Complexes
from calibd.wording import ghz

MOST_COUPLED_ELEMENTS = 2048
_NEAREST_WAVELENGTHS = 0.01
_WORST_CONDITION = 1e6


@dataclass
class LoadContext:
    """The array among its frequencies and files. Each Touchstone file is parsed once."""

    geometry: Geometry
    frequencies_hz: Sequence[float]
    inputs: Inputs
    is_receiving: bool = False
    _networks: dict[str, Network] = field(default_factory=dict)

    def ratio(self, frequency_hz: float) -> float:
        return frequency_hz / self.frequencies_hz[0]

    def geometry_at(self, frequency_hz: float) -> Geometry:
        return self.geometry.scaled(self.ratio(frequency_hz))

    def network(self, name: str) -> Network:
        if name not in self._networks:
            self._networks[name] = read_network(self.inputs.read(name), name, self.inputs.notes)
        return self._networks[name]

    def element_ports(
        self, name: str, given: Sequence[int] | None, probe_port: int | None = None
    ) -> list[int]:
        size, network = self.geometry.size, self.network(name)
        if probe_port in (given or ()):
            raise InputError(f"port {probe_port} is both probe_port and one of element_ports")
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
        matrices.append(network_coupling(scattering.T if context.is_receiving else scattering))
        if not np.linalg.cond(matrices[-1]) < _WORST_CONDITION:
            raise InputError(f"{settings.file}: some currents cannot be excited at {ghz(frequency_hz)}")
    return tuple(matrices)


class PathAndCoupling(NamedTuple):
    """What the configuration says of the space in front of the array, at one frequency."""

    path: ProbePath
    coupling: Complexes | None


def probe_paths(
    settings: PathSettings, couplings: Sequence[Complexes] | None, context: LoadContext
) -> tuple[PathAndCoupling, ...]:
    """Work out each frequency's path. `couplings` are those of the `[coupling]` table, if there is one."""
    stated: Sequence[Complexes | None] = couplings or [None] * len(context.frequencies_hz)
    captured = _read_reference(settings, context) if isinstance(settings, ReferencePath) else ()
    measured = iter(_from_files(settings, context) if isinstance(settings, TouchstonePath) else ())
    found = []
    for frequency_hz, coupling in zip(context.frequencies_hz, stated, strict=True):
        if isinstance(settings, ReferencePath):
            array = _captured_at(captured, settings.file, frequency_hz, context)
            source = f"{settings.file}: {array.path.source}"
            path = array.path.model_copy(update={"model": "reference", "source": source})
            coupling = array.coupling if path.uncertainty else coupling  # a survey learned the two together
        elif isinstance(settings, TouchstonePath):
            path = next(measured)
        elif isinstance(settings, SurveyPath):
            path = no_path(settings, frequency_hz, context)
        else:
            path = _from_geometry(settings, coupling, frequency_hz, context)
        found.append(PathAndCoupling(_as_stated(path, settings, context.ratio(frequency_hz)), coupling))
    return tuple(found)


def no_path(settings: PathSettings, frequency_hz: float, context: LoadContext) -> ProbePath:
    """Return all ones, for work that does not rest on the path or has yet to learn it."""
    path = ProbePath(model=settings.model, values=np.ones(context.geometry.size), source="no probe path")
    return _as_stated(path, settings, context.ratio(frequency_hz)).model_copy(update={"model_error": 0.0})


def with_estimated_error(
    path: ProbePath,
    settings: PathSettings,
    geometry: Geometry,
    weights: Complexes,
    has_coupling: bool,
    warn: Callable[[str], None],
) -> ProbePath:
    """Give a path that was worked out from geometry the error to expect of it on this array and beam."""
    if not isinstance(settings, GeometryPath | FarFieldPath):
        return path
    is_far = isinstance(settings, FarFieldPath)
    probe = (
        direction(settings.angle_deg, settings.azimuth_deg)
        if isinstance(settings, FarFieldPath)
        else path.position_wavelengths
    )
    assert probe is not None
    lines = np.broadcast_to(probe, (geometry.size, 3)) if is_far else probe - geometry.positions_wavelengths
    unlit = element_field(geometry, lines / np.linalg.norm(lines, axis=1, keepdims=True)) <= DEEPEST_NULL
    if unlit.any():
        warn(
            f"By the stated pattern, {name_elements(numbers_of(unlit))} cannot see the probe, so the path is "
            "unknown and the beam may be quite wrong. Put the probe in front of the array, towards +z."
        )
    if settings.model_error is not None:
        return path
    is_coupled = has_coupling if settings.coupling is None else settings.coupling
    error = (
        1.0
        if unlit.any()
        else single_position_error(
            geometry, probe, is_far=is_far, coupling_stated=is_coupled, weights=weights
        )
    )
    return path.model_copy(update={"model_error": error})


def _as_stated(path: ProbePath, settings: PathSettings, frequency_ratio: float) -> ProbePath:
    stated: dict[str, object] = {}
    if not isinstance(settings, SurveyPath) and settings.model_error is not None:
        stated["model_error"] = settings.model_error
    if not isinstance(settings, SurveyPath | FarFieldPath):
        stated["position_uncertainty_wavelengths"] = (
            settings.position_uncertainty_wavelengths * frequency_ratio
        )
        if settings.position_wavelengths is not None:
            stated["position_wavelengths"] = np.multiply(settings.position_wavelengths, frequency_ratio)
    return path.model_copy(update=stated)


def _dipoles(geometry: Geometry) -> Complexes:
    from scipy.spatial.distance import pdist

    if geometry.size > MOST_COUPLED_ELEMENTS:
        raise InputError(f"the dipole model is limited to {MOST_COUPLED_ELEMENTS} elements")
    if (pdist(geometry.positions_wavelengths[:, :2]) < _NEAREST_WAVELENGTHS).any():
        raise InputError("the dipole model needs the elements side by side, but two have the same x and y")
    return dipole_coupling(geometry)


def _from_geometry(
    settings: GeometryPath | FarFieldPath,
    coupling: Complexes | None,
    frequency_hz: float,
    context: LoadContext,
) -> ProbePath:
    geometry = context.geometry_at(frequency_hz)
    if isinstance(settings, FarFieldPath):
        values = far_field_path(geometry, direction(settings.angle_deg, settings.azimuth_deg))
        source = f"a plane wave from {settings.angle_deg:g} degrees"
    else:
        probe = np.multiply(settings.position_wavelengths, context.ratio(frequency_hz))
        distances = np.linalg.norm(geometry.positions_wavelengths - probe, axis=1)
        if distances.min() < _NEAREST_WAVELENGTHS:
            raise InputError(f"position_wavelengths puts the probe on element {distances.argmin() + 1}")
        values = near_field_path(geometry, probe)
        source = f"the near field of {'the stated elements' if geometry.element else 'dipoles'}"
    if not (coupling is not None if settings.coupling is None else settings.coupling):
        return ProbePath(model=settings.model, values=values, source=f"{source}, without coupling")
    values = values @ (_dipoles(geometry) if coupling is None else coupling)
    return ProbePath(model=settings.model, values=values, source=f"{source}, with coupling")


def _from_files(settings: TouchstonePath, context: LoadContext) -> list[ProbePath]:
    """Read each frequency's path from one network, or from one two-port file for each element."""
    name, probe, frequencies_hz = settings.file, settings.probe_port, context.frequencies_hz
    if context.inputs.listing(name) is None:
        paths = [_from_network(settings, each, context) for each in frequencies_hz]
    elif probe > 2:
        raise InputError(f"{name}: with one file for each element, probe_port is 1 or 2, not {probe}")
    else:
        files = files_by_element(context.inputs, name, context.geometry.size, settings.element_ports)
        to_port = 3 - probe if context.is_receiving else probe
        paths = list(read_two_ports(context.inputs, files, to_port, frequencies_hz))
    return [ProbePath(model="touchstone", values=each, source=f"{name}, port {probe}") for each in paths]


def _from_network(settings: TouchstonePath, frequency_hz: float, context: LoadContext) -> Complexes:
    ports = context.element_ports(settings.file, settings.element_ports, settings.probe_port)
    network, probe = context.network(settings.file), settings.probe_port
    if context.is_receiving:
        return np.concatenate([network.transmission(port, [probe], frequency_hz) for port in ports])
    return network.transmission(probe, ports, frequency_hz)


def _read_reference(settings: ReferencePath, context: LoadContext) -> tuple[Calibration, ...]:
    name = settings.file
    try:
        content = context.inputs.read(name)
    except InputError as error:
        raise InputError(f"{error}; `calibd reference` captures it while the array is good") from error
    captured = calibration_file.loads(content, name).calibrations
    if (model := captured[0].array.path.model) not in ("reference", "survey"):
        raise InputError(f"{name}: is a calibration on a {model} path; `calibd reference` makes a reference")
    return captured


def _captured_at(
    captured: Sequence[Calibration], name: str, frequency_hz: float, context: LoadContext
) -> LearnedArray:
    """Pick one frequency of a reference. Its parts may have changed since, but not its positions."""
    at_frequency = (each for each in captured if is_same_frequency(each.array.frequency_hz, frequency_hz))
    calibration = next(at_frequency, captured[0])
    stored = identity_of(calibration)
    stored.require_same(
        replace(stored, frequencies_hz=(frequency_hz,), geometry=context.geometry_at(frequency_hz)), name
    )
    return calibration.array
