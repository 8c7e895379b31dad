"""The Phaser's usual calibration, written from the description of Analog Devices' example.

It drives the board through pyadi-iio, and shares nothing with calibd's driver. It reads each half of the
array, then each element alone, and then sweeps each pair of neighbours through every phase for their null.
"""

import adi
import numpy as np
from scipy.signal.windows import flattop

from calibd.records import Complexes

_ELEMENTS, _FULL_GAIN, _PHASE_STATES = 8, 127, 128
_IF_HZ, _SAMPLE_RATE_HZ, _SAMPLES = 2_200_000_000, 30_000_000, 1024
_OFFSET_HZ = 1_000_000
_PEAK_BIN, _PEAK_WIDTH_BINS = round(_SAMPLES * _OFFSET_HZ / _SAMPLE_RATE_HZ), 10
_RX_GAIN_DB = 6
_AVERAGES = 4


class UsualProcedure:
    """Calibrates a board that hears an external source at broadside."""

    def __init__(self, board_uri: str, pluto_uri: str, frequency_hz: float) -> None:
        self.states_read = 0
        self._pluto = adi.ad9361(uri=pluto_uri)
        self._board = adi.CN0566(uri=board_uri, sdr=self._pluto)
        self._board.configure("rx")
        self._board.lo = frequency_hz + _IF_HZ + _OFFSET_HZ
        self._pluto.gain_control_mode_chan0 = self._pluto.gain_control_mode_chan1 = "manual"
        self._pluto.sample_rate, self._pluto.rx_lo = _SAMPLE_RATE_HZ, _IF_HZ
        self._pluto.rx_enabled_channels, self._pluto.rx_buffer_size = [0, 1], _SAMPLES
        self._pluto._rxadc.set_kernel_buffers_count(1)
        self._window = flattop(_SAMPLES)
        self._gain_factors, self._phases_deg = np.ones(_ELEMENTS), np.zeros(_ELEMENTS)

    def calibrate(self) -> None:
        self._board.set_beam_phase_diff(0)
        self._balance_receivers()
        levels = np.array([self._level_of({element: _FULL_GAIN}) for element in range(_ELEMENTS)])
        self._gain_factors = levels.min() / levels
        for element in range(1, _ELEMENTS):
            self._phases_deg[element] = self._phases_deg[element - 1] + self._null_deg(element) - 180

    def apply(self, weights: Complexes) -> None:
        """Set a beam. The gain code is taken to be proportional to the amplitude."""
        amplitudes = np.abs(weights) / np.abs(weights).max()
        self._set_gains(dict(enumerate(np.rint(_FULL_GAIN * amplitudes * self._gain_factors))))
        for element, phase_deg in enumerate(np.angle(weights, deg=True) + self._phases_deg):
            self._board.set_chan_phase(element, phase_deg, apply_cal=False)

    def close(self) -> None:
        self._pluto.rx_destroy_buffer()

    def _balance_receivers(self) -> None:
        """Raise the gain of the weaker receiver, in whole decibels. The first one has elements 5 to 8."""
        self._pluto.rx_hardwaregain_chan0 = self._pluto.rx_hardwaregain_chan1 = _RX_GAIN_DB
        first, second = (self._level_of(dict.fromkeys(half, _FULL_GAIN)) for half in (range(4, 8), range(4)))
        excess_db = 20 * np.log10(first / second)
        self._pluto.rx_hardwaregain_chan0 = int(_RX_GAIN_DB + max(-excess_db, 0))
        self._pluto.rx_hardwaregain_chan1 = int(_RX_GAIN_DB + max(excess_db, 0))

    def _null_deg(self, element: int) -> float:
        """Find the phase at which this element best cancels the one before it."""
        self._set_gains({each: _FULL_GAIN * self._gain_factors[each] for each in (element - 1, element)})
        self._board.set_chan_phase(element - 1, 0, apply_cal=False)
        phases_deg, levels = np.linspace(-180, 180, _PHASE_STATES, endpoint=False), []
        for phase_deg in phases_deg:
            self._board.set_chan_phase(element, phase_deg, apply_cal=False)
            levels.append(self._level())
        return float(phases_deg[np.argmin(levels)])

    def _set_gains(self, codes: dict[int, float]) -> None:
        """Give these elements their codes, and mute the others."""
        for element in range(_ELEMENTS):
            self._board.set_chan_gain(element, int(codes.get(element, 0)), apply_cal=False)

    def _level_of(self, codes: dict[int, float]) -> float:
        self._set_gains(codes)
        return self._level()

    def _level(self) -> float:
        self.states_read += 1
        self._pluto.rx()  # it may be stale
        spectra = np.abs([np.fft.fft(self._window * sum(self._pluto.rx())) for _ in range(_AVERAGES)])
        return float(
            spectra[:, _PEAK_BIN - _PEAK_WIDTH_BINS : _PEAK_BIN + _PEAK_WIDTH_BINS].max(axis=1).mean()
        )
