"""How the channels' waves reach the probe."""

from collections.abc import Callable, Sequence

import numpy as np

from calibd.array.coupling import network_coupling
from calibd.array.geometry import Geometry
from calibd.array.positions import Position
from calibd.errors import InputError
from calibd.formats.touchstone import Network, read_network
from calibd.records import Complexes
from calibd_sim.antennas import Antennas, wiring
from calibd_sim.room import Room
from calibd_sim.settings import SimulatorSettings


class Field:
    """Every array has the frequencies as its first axis."""

    def __init__(
        self,
        geometry: Geometry,
        frequencies_hz: Sequence[float],
        home: Position,
        settings: SimulatorSettings,
        read_file: Callable[[str], bytes],
    ) -> None:
        ratios = [frequency / frequencies_hz[0] for frequency in frequencies_hz]
        faultless = SimulatorSettings(coupling=settings.coupling)
        built, drawn = Antennas(geometry, ratios, settings), Antennas(geometry, ratios, faultless)
        self._room, self._fed = Room(built, home, frequencies_hz, settings), wiring(geometry.size, settings)
        self._meant = Room(drawn, home, frequencies_hz, faultless).direct(home)
        self._measured: Complexes | None = None
        self._coupling, self.stated_coupling = built.coupling(), drawn.coupling()
        self.stated_path = _through(self._meant, self.stated_coupling)
        """With the array as it is drawn, and the probe where it is meant to be."""
        self.level = np.linalg.norm(self._room.direct(home), axis=1)
        """The rms reading at home with random phases. As in the thesis, dipole coupling is left out."""
        if settings.touchstone is not None:
            network = read_network(read_file(settings.touchstone), settings.touchstone)
            self._measured, self._coupling = _measured(
                network, settings.probe_port, geometry.size, frequencies_hz
            )
            self.stated_path, self.stated_coupling = self._measured, self._coupling
            self.level = np.linalg.norm(self._measured, axis=1)

    @property
    def coupling(self) -> Complexes | None:
        """The antennas' currents for a unit wave from each channel; None if the two are the same."""
        if self._coupling is not None:
            return self._coupling[..., self._fed]
        if (np.diff(self._fed) == 1).all():
            return None
        return np.tile(np.eye(len(self._fed), dtype=complex)[:, self._fed], (len(self.level), 1, 1))

    def path(self, position: Position) -> Complexes:
        """Return the transmission from each channel to a probe that has been sent to this position."""
        field = self._room.field(position)
        if self._measured is None:
            return _through(field, self._coupling)[:, self._fed]
        # The file knows one probe position, so free space has to say what misplacing it does.
        return np.asarray((self._measured * field / self._meant)[:, self._fed])


def _through(field: Complexes, coupling: Complexes | None) -> Complexes:
    return field if coupling is None else np.einsum("fm,fmn->fn", field, coupling)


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
