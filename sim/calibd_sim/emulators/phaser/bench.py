"""A whole Phaser on one simulated array, with the configuration that matches it."""

import math
from contextlib import ExitStack, closing
from typing import Any, Self

import numpy as np
import tomli_w
from numpy.typing import ArrayLike
from scipy.constants import speed_of_light

from calibd.array.controls import Control, Controls, State
from calibd.array.layouts import LinearLayout, build_geometry
from calibd.array.units import weight_error
from calibd.errors import Problems
from calibd.records import Complexes
from calibd.toolkit.configurations import validated
from calibd_sim.array import SimulatedArray
from calibd_sim.emulators.adar1000 import gain_part, vector_part
from calibd_sim.emulators.configuration import HEADING, probe_path
from calibd_sim.emulators.faults import LATE_TIMEOUTS, FaultyInstrument
from calibd_sim.emulators.live import LiveArray
from calibd_sim.emulators.phaser.board import Board
from calibd_sim.emulators.phaser.iiod import IioPort
from calibd_sim.emulators.phaser.pluto import Pluto
from calibd_sim.emulators.phaser.settings import PhaserSettings
from calibd_sim.emulators.phaser.signal_path import SignalPath
from calibd_sim.settings import SimulatorSettings

_ELEMENTS, _SPACING_MM = 8, 14.0
_HIDDEN_DEFAULTS: dict[str, Any] = {
    "probe_wavelengths": (0.0, 0.0, 34.0),  # a metre in front of the array
    "shifter_models": ("vector_modulator",),
    "snr_db": 50.0,
}


class EmulatedPhaser:
    """Serves the board and its Pluto from the moment it is built until it is closed."""

    def __init__(self, **settings: Any) -> None:
        """The keywords are those of `PhaserSettings`."""
        self.settings = chosen = _checked(settings)
        self.array = _simulated_array(chosen)
        self._live = live = LiveArray(self.array, chosen.settle_s)
        self.board = Board(live, chosen.awkward)
        self.signal_path = SignalPath(live, self.board, chosen)
        self.pluto = Pluto(self.signal_path.inputs, chosen.awkward)
        self.instruments = {
            name: FaultyInstrument(
                server,
                share=chosen.faults,
                kinds=chosen.fault_kinds,
                seed=f"{chosen.simulator.seed} {name}",
                late_s=LATE_TIMEOUTS * chosen.timeout_s,
            )
            for name, server in (("board", self.board), ("pluto", self.pluto))
        }
        self.addresses: dict[str, str] = {}
        with ExitStack() as ports:
            for index, (name, instrument) in enumerate(self.instruments.items()):
                number = chosen.first_port + index if chosen.first_port else 0
                self.addresses[name] = ports.enter_context(closing(IioPort(instrument, number))).address
            self.config = _configuration(chosen, self.addresses)
            """The text of the matching configuration."""
            self._ports = ports.pop_all()

    @property
    def state(self) -> State:
        """What the chips have latched, in the codes of the emulated ADAR1000."""
        return self._live.state

    @property
    def is_transmitting(self) -> bool:
        """Whether a tone of any level leaves one of the board's two outputs."""
        return self.board.transmit_output is not None and bool(self.pluto.transmitted(1))

    def true_weights(self) -> Complexes:
        """Give each element's weight in the sum of the two receivers, at the first frequency."""
        return self.signal_path.true_weights(self.pluto)

    def true_error(self, weights: ArrayLike) -> float:
        """Give the relative rms distance of the latched beam from `weights`, at the first frequency."""
        is_live = self.array.true_gains()[0] != 0
        actual = self.true_weights()[is_live]
        # Until their first phase is latched, the vector modulators pass nothing.
        return weight_error(actual, np.asarray(weights)[is_live]) if actual.any() else math.inf

    def close(self) -> None:
        self._ports.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _checked(given: dict[str, Any]) -> PhaserSettings:
    problems = Problems()
    # The simulator's lengths need the frequency.
    plain = validated(PhaserSettings, given | {"simulator": {}}, "", Problems()) or PhaserSettings()
    frequency_hz = 1e9 * plain.frequency_ghz[0]
    settings: PhaserSettings = validated(PhaserSettings, given, "emulate", problems, frequency_hz)
    problems.raise_if_any()
    hidden = _HIDDEN_DEFAULTS | settings.simulator.model_dump(exclude_unset=True)
    return settings.model_copy(update={"simulator": SimulatorSettings(**hidden)})


def _simulated_array(settings: PhaserSettings) -> SimulatedArray:
    frequencies_hz = [1e9 * ghz for ghz in settings.frequency_ghz]
    spacing_wavelengths = 1e-3 * _SPACING_MM * frequencies_hz[0] / speed_of_light
    geometry = build_geometry(LinearLayout(elements=_ELEMENTS, spacing_wavelengths=spacing_wavelengths))
    controls = Controls(
        attenuators=Control.uniform(gain_part(settings.awkward or settings.linear_gain), _ELEMENTS),
        shifters=Control.uniform(vector_part(settings.awkward), _ELEMENTS),
    )
    return SimulatedArray(geometry, controls, frequencies_hz, settings.simulator)


def _configuration(settings: PhaserSettings, addresses: dict[str, str]) -> str:
    ghz = settings.frequency_ghz
    link = {"driver": "phaser", "timeout_s": settings.timeout_s}
    bank = link | {"address": addresses["board"], "settle_s": settings.settle_s}
    probe = {"address": addresses["pluto"], "board_address": addresses["board"], "source": settings.source}
    tables = {
        "frequency_ghz": ghz if len(ghz) > 1 else ghz[0],
        "array": {"layout": "linear", "elements": _ELEMENTS, "spacing_mm": _SPACING_MM},
        "beam": {"method": "chebyshev", "sidelobe_db": -25, "steer_deg": 0},
        "probe_path": probe_path(settings.simulator, _ELEMENTS, 1e9 * ghz[0]),
        "attenuators": [bank],
        "phase_shifters": [bank | {"direction": "delay" if settings.awkward else "advance"}],
        "probe": link | probe,
    }
    return HEADING + tomli_w.dumps(tables)
