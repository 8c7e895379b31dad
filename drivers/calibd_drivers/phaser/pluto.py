"""The Phaser's Pluto: its two receivers, and the tone that its second transmitter gives the board."""

import numpy as np

from calibd.errors import InstrumentError, MismatchError
from calibd.records import Complexes
from calibd_drivers.phaser.held_settings import HeldSettings
from calibd_drivers.phaser.iio_link import IioLink, Node

IF_HZ = 2_200_000_000
SAMPLE_RATE_HZ = 30_720_000
BANDWIDTH_HZ = 18_000_000
_ANY_FILTER_RATE_HZ = 3_000_000  # a rate that is possible both with the filter and without it
_FULL_SCALE_COUNTS = 2048
_SILENT_DB = -88
_TONE_SCALE = 0.9
_TRANSCEIVER, _SAMPLES, _TONES = "ad9361-phy", "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc"
_RECEIVERS = [Node(_TRANSCEIVER, "input", f"voltage{number}") for number in (0, 1)]
_TRANSMITTERS = [Node(_TRANSCEIVER, "output", f"voltage{number}") for number in (0, 1)]
_RECEIVE_LO, _TRANSMIT_LO = (Node(_TRANSCEIVER, "output", f"altvoltage{number}") for number in (0, 1))
_FILTER, _DEBUG = Node(_TRANSCEIVER, "input", "out"), Node(_TRANSCEIVER, "debug")
_ALL_TONES = [Node(_TONES, "output", f"altvoltage{number}") for number in range(8)]
_PHASES_MILLIDEG = {Node(_TONES, "output", "TX2_I_F1"): 90_000, Node(_TONES, "output", "TX2_Q_F1"): 0}
_DUPLEX = {"adi,frequency-division-duplex-mode-enable": 1, "adi,ensm-enable-txnrx-control-enable": 0}


class Pluto:
    def __init__(self, link: IioLink) -> None:
        self.link = link
        self.held = HeldSettings(link)

    def open(self) -> str:
        identity = self.link.open()
        if len(self.link.channels(_SAMPLES, "input")) != 2 * len(_RECEIVERS):
            raise MismatchError("this Pluto has one receiver; the Phaser needs it set to AD9361 and 2r2t")
        return identity

    def set_up_receivers(self, gain_db: int) -> None:
        if not all(self.held.has(_DEBUG, name, value) for name, value in _DUPLEX.items()):
            # These read back as set even before `initialize` has made them act.
            self.link.write_together(_DEBUG, {**_DUPLEX, "initialize": 1})
        if self.held.has(_FILTER, "voltage_filter_fir_en", 1):
            self.link.write(_RECEIVERS[0], "sampling_frequency", _ANY_FILTER_RATE_HZ)
            self.link.write(_FILTER, "voltage_filter_fir_en", 0)
        self.held.hold(_RECEIVERS[0], "sampling_frequency", SAMPLE_RATE_HZ)
        self.held.hold(_RECEIVERS[0], "rf_bandwidth", BANDWIDTH_HZ)
        self.held.hold(_RECEIVE_LO, "frequency", IF_HZ)
        for receiver in _RECEIVERS:
            self.held.hold(receiver, "gain_control_mode", "manual")
            self.held.hold(receiver, "hardwaregain", gain_db)

    def transmit(self, offset_hz: int, gain_db: float) -> None:
        """Send one tone, this far above the IF. The Pluto must have been silenced."""
        self.held.hold(_TRANSMIT_LO, "frequency", IF_HZ)
        self.held.hold(_TRANSMIT_LO, "powerdown", 0)
        for tone, phase_millideg in _PHASES_MILLIDEG.items():
            values = {"frequency": offset_hz, "phase": phase_millideg, "scale": _TONE_SCALE, "raw": 1}
            for name, value in values.items():
                self.link.write(tone, name, value)
        self.held.hold(_TRANSMITTERS[1], "hardwaregain", gain_db)

    def silence(self) -> None:
        """Attenuate both transmitters and set every tone to nothing, reading each back."""
        for transmitter in _TRANSMITTERS:
            self.held.hold(transmitter, "hardwaregain", _SILENT_DB)
        for tone in _ALL_TONES:
            self.link.write(tone, "scale", 0)
            if self.link.read_number(tone, "scale"):
                raise InstrumentError(f"{tone} did not fall silent")

    def is_driving_the_board(self) -> bool:
        return self.link.read_number(_TRANSMITTERS[1], "hardwaregain") > _SILENT_DB

    def capture(self, count: int, samples: int) -> Complexes:
        """Take fresh captures, with the shape (count, samples, receivers). Full scale is 1."""
        self.link.capture(_SAMPLES, samples)  # this block may have been filled before the last latch
        blocks = [self.link.capture(_SAMPLES, samples) for _ in range(count)]
        counts = np.frombuffer(b"".join(blocks), "<i2")
        if counts.size != count * samples * 2 * len(_RECEIVERS):
            raise InstrumentError(f"a capture does not have {samples} samples of both receivers")
        if counts.max() >= _FULL_SCALE_COUNTS - 1 or counts.min() <= -_FULL_SCALE_COUNTS:
            raise MismatchError("the Pluto's receivers clip; lower rx_gain_db, or weaken the source")
        return np.asarray((counts / _FULL_SCALE_COUNTS).view(complex).reshape(count, samples, -1))
