"""The way from the source, through the simulated array and the mixers, to the Pluto's two inputs."""

import numpy as np

from calibd.array.controls import States
from calibd.array.units import phasor
from calibd.records import Complexes
from calibd_sim.emulators.live import LiveArray
from calibd_sim.emulators.phaser.board import ELEMENTS_OF_CHIP, Board
from calibd_sim.emulators.phaser.pluto import Pluto
from calibd_sim.emulators.phaser.settings import PhaserSettings
from calibd_sim.seeds import stream

_RMS_READING_COUNTS = 200.0
"""At 0 dB of gain, with all elements at full level and random phases. At 6 dB it leaves room for a beam."""
_USUAL_DRIVE = 0.9 * 10 ** (-6 / 20)
"""The tone's scale and the transmitter's gain in Analog Devices' example, which give that level."""
_MISMATCH_DB = 1.0
_SAMPLES_OF_A_READING = 1024
"""The simulator's `snr_db` holds for the coherent mean of so many samples of the two inputs' sum."""
_TRANSMITTER = 1  # only the Pluto's second transmitter is wired to the board


class SignalPath:
    def __init__(self, live: LiveArray, board: Board, settings: PhaserSettings) -> None:
        self._live, self._board, self._settings = live, board, settings
        self.external_hz = live.array.frequencies_hz[0] + 1e6 * settings.source_offset_mhz
        """The frequency of the external source, which may be changed at any time."""
        self._noise = stream(settings.simulator.seed, "samples")
        draw = stream(settings.simulator.seed, "receivers")
        spread_deg = settings.simulator.phase_error_deg
        self._mismatch = phasor(_MISMATCH_DB * draw.standard_normal(2), spread_deg * draw.uniform(-1, 1, 2))
        self._counts_per_unit = _RMS_READING_COUNTS / np.linalg.norm(live.array.true_path()[0])

    def inputs(self, pluto: Pluto, samples: int) -> Complexes:
        """Give the samples at both inputs now, in counts at 0 dB of gain, with the shape (samples, 2)."""
        array, state = self._live.array, self._live.settled_state()
        array.read(States.repeat(state))  # the array drifts by the count of its readings
        noise_rms = array.noise_rms[0] * np.sqrt(_SAMPLES_OF_A_READING / 2)
        signal = noise_rms * self._noise.standard_normal((samples, 4)).view(complex) / np.sqrt(2)
        if (lo_hz := self._board.lo_hz) is not None:
            arriving = array.true_waves(state) * array.true_path()
            for frequency_hz, amplitude in self._tones(pluto, lo_hz).items():
                offset_hz = lo_hz - frequency_hz - pluto.receive_lo_hz
                if abs(offset_hz) < pluto.bandwidth_hz / 2:
                    band = np.argmin(np.abs(np.array(array.frequencies_hz) - frequency_hz))
                    sums = np.array([arriving[band, elements].sum() for elements in ELEMENTS_OF_CHIP])
                    sums = amplitude * (self._mismatch * sums + array.true_leakage()[band] / 2)
                    # A capture starts at any phase of the tone, and an LO above the signal mirrors it.
                    turns = self._noise.random() + offset_hz / pluto.sample_rate_hz * np.arange(samples)
                    signal += np.outer(np.exp(2j * np.pi * turns), sums.conj())
        return np.asarray(self._counts_per_unit * signal)

    def true_weights(self, pluto: Pluto) -> Complexes:
        """Give each element's weight in the sum of the two receivers, at the first frequency."""
        waves = self._live.array.true_waves(self._live.state)[0]
        receivers = self._mismatch * phasor(np.array(pluto.receive_gains_db), 0)
        for elements, gain in zip(ELEMENTS_OF_CHIP, receivers, strict=True):
            waves[elements] *= gain
        return np.asarray(waves)

    def _tones(self, pluto: Pluto, lo_hz: float) -> dict[float, complex]:
        level = 10 ** (self._settings.source_db / 20)
        if self._settings.source == "external":
            return {self.external_hz: level}
        if self._board.transmit_output != self._settings.source:
            return {}
        sent = pluto.transmitted(_TRANSMITTER)
        return {lo_hz - hz: level * amplitude.conjugate() / _USUAL_DRIVE for hz, amplitude in sent.items()}
