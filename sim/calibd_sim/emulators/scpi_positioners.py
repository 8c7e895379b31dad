"""SCPI positioners of no particular make, for the `template` driver."""

import time
from collections.abc import Sequence

from calibd.array.positions import Position
from calibd_sim.carriage import Carriage, axes_of
from calibd_sim.emulators.scpi import ScpiEmulator
from calibd_sim.emulators.scpi_syntax import Call, ScpiError, real

_MOST_UNITS = 1e6


class ScpiStage(ScpiEmulator):
    """A scanner in millimetres, or a turntable in degrees. `*OPC?` does not wait for a move.

    If awkward, it says that it stands still for a while after it has accepted a move.
    """

    identity = "calibd,Emulated stage,0,1"

    def __init__(self, carriage: Carriage, turns: bool, move_s: float, awkward: bool = False) -> None:
        super().__init__()
        self._carriage, self._move_s, self._delay_s = carriage, move_s, move_s / 2 * awkward
        self._axes, self._scale = ([3, 4], 1.0) if turns else ([0, 1, 2], 1000.0)
        self.offer_error_queue("0")
        self.on("MOVE", self._move)
        self.on("STOP", lambda _: carriage.stop())
        self.on("BUSY?", lambda _: str(int(carriage.is_moving)))
        self.on("POSition?", self._position)

    def power_up(self) -> None:
        super().power_up()
        self._carriage.stop()

    def _move(self, call: Call) -> None:
        axes = self._carriage.axes.copy()
        for index, axis in enumerate(self._axes):
            axes[axis] = real(-_MOST_UNITS, _MOST_UNITS).parse(call.text(index)) / self._scale
        self._carriage.go(axes, self._move_s, self._delay_s)

    def _position(self, _: Call) -> str:
        return ",".join(f"{each:.3f}" for each in self._scale * self._carriage.axes[self._axes])


class ScpiSwitch(ScpiEmulator):
    """Chooses one of several fixed probes, which are on channels 101 and up. `*OPC?` waits for the relay."""

    identity = "calibd,Emulated switch,0,1"
    first_channel = 101
    _RELAY_S = 0.015

    def __init__(self, carriage: Carriage, probes: Sequence[Position]) -> None:
        super().__init__()
        self._carriage, self._closed = carriage, self.first_channel
        self._probes = dict(enumerate(probes, self.first_channel))
        self.offer_error_queue("+0")
        self.on("ROUTe:CLOSe", self._close)
        self.on("ROUTe:CLOSe:STATe?", lambda _: f"(@{self._closed})")

    def wait(self) -> None:
        while not self._carriage.has_arrived:
            time.sleep(self._RELAY_S / 4)

    def _close(self, call: Call) -> None:
        channel = next((each for each in self._probes if call.text() == f"(@{each})"), None)
        if channel is None:
            raise ScpiError(-224)
        self._closed = channel
        self._carriage.go(axes_of(self._probes[channel]), 0.0, delay_s=self._RELAY_S)
