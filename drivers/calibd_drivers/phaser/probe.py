"""The Phaser as its own probe: the level of one tone in the sum of the Pluto's two receivers."""

from contextlib import suppress
from typing import Literal

import numpy as np
from pydantic import Field

from calibd.bench.instruments import Context
from calibd.bench.settings import ProbeSettings
from calibd.errors import CalibdError, InputError, InstrumentError
from calibd.records import Complexes
from calibd_drivers.phaser.converter import Converter
from calibd_drivers.phaser.iio_link import IioAddress, IioLink, IioSettings
from calibd_drivers.phaser.pluto import BANDWIDTH_HZ, IF_HZ, SAMPLE_RATE_HZ, Pluto
from calibd_drivers.phaser.spectrum import Spectrum

_LOWEST_HZ, _HIGHEST_HZ = 10.0e9, 10.6e9
"""The board is made for 10 to 10.5 GHz, and many HB100s are a little above that."""
_OFFSET_HZ = 3_840_000
"""Where the tone is kept: on a bin, and well away from both the centre and the edge of the band."""
_WINDOW_HZ = 3e6
"""How far from there it is looked for. Anything outside is taken for interference."""
_RETUNE_BEYOND_HZ = 1e6
"""The LO follows a source that has drifted this far, which leaves it room to drift on within the window."""
_SEARCH_STEP_HZ = BANDWIDTH_HZ / 3
"""Steps overlap, so that a tone which falls on the centre of one is seen in the next."""
_MOST_DETUNING_HZ = 20e6
"""A source this far from the stated frequency turns the outer elements by about a degree at a wide angle."""


class PhaserProbe:
    power_only = True

    class Settings(IioSettings, ProbeSettings):
        board_address: IioAddress
        """The Raspberry Pi, which tunes the LO. `address` is the Pluto."""
        source: Literal["external", "out1", "out2"]
        """A free-running source such as the HB100, or the connector that has the transmitting antenna."""
        rx_gain_db: int = Field(6, ge=-3, le=71)
        """The gain of both receivers."""
        tx_gain_db: float = Field(-6.0, ge=-80, le=0, multiple_of=0.25)
        """The gain of the Pluto's transmitter, if the source is one of the board's outputs."""
        averages: int = Field(4, ge=1, le=1024)
        """The captures in each reading."""
        samples: Literal[1024, 2048, 4096, 8192, 16384] = 1024
        """The length of each capture."""

    def __init__(self, settings: Settings, context: Context) -> None:
        self._settings, self._is_external = settings, settings.source == "external"
        self._frequencies_hz = context.frequencies_hz
        if not all(_LOWEST_HZ <= each <= _HIGHEST_HZ for each in self._frequencies_hz):
            raise InputError(f"a Phaser receives from {_LOWEST_HZ / 1e9:g} to {_HIGHEST_HZ / 1e9:g} GHz")
        if self._is_external and len(self._frequencies_hz) > 1:
            raise InputError(
                'an external source has one frequency; for several, use source = "out1" or "out2"'
            )
        if settings.address == settings.board_address:
            raise InputError(
                "`address` is the Pluto and `board_address` the Raspberry Pi, so they must differ"
            )
        pluto_link, board_link = (
            IioLink(address, settings.timeout_s, context.trace, context.interlock.check)
            for address in (settings.address, settings.board_address)
        )
        self._pluto = Pluto(pluto_link)
        # The banks may be at work in another thread, so the LO has a connection of its own to the board.
        self._converter = Converter(board_link)
        self._is_set_up = False
        self._has_started_mixer = False
        self._heard_hz: float | None = None
        """Where the external source was last heard."""
        self._tuned_hz = self._frequencies_hz[0]

    @property
    def address(self) -> str:
        return self._pluto.link.address

    @property
    def why_never_safe(self) -> str:
        return "the external source has no switch; unplug it by hand" if self._is_external else ""

    def open(self) -> str:
        try:
            return self._pluto.open()
        except InstrumentError:
            if self._has_started_mixer:  # a Pluto that is out of reach may still be transmitting
                with suppress(InstrumentError):
                    self._stop_mixer()
            raise

    def close(self) -> None:
        self._is_set_up, self._heard_hz = False, None
        self._pluto.held.close()
        self._converter.close()

    def set_rf(self, on: bool) -> None:
        """Switch the board's own transmitter. With an external source, that is always switched off."""
        if not on:
            self._silence()
            return
        self._set_up()
        if not self._is_external:
            self._tune(self._frequencies_hz[0])
            self._has_started_mixer = True
            self._converter.start_transmit_mixer(to_first_output=self._settings.source == "out1")
            self._pluto.transmit(_OFFSET_HZ, self._settings.tx_gain_db)

    def read_rf(self) -> bool | None:
        self._pluto.held.check()
        self._converter.held.check()
        if self._is_external:
            return None
        return self._pluto.is_driving_the_board() and self._converter.is_transmit_mixer_on()

    def read(self) -> Complexes:
        """Read the amplitude at each frequency, relative to the full scale of one receiver."""
        self._set_up()
        if self._is_external:
            return np.array([self._read_external()], complex)
        return np.array([self._spectrum(each).level(_OFFSET_HZ) for each in self._frequencies_hz], complex)

    def _silence(self) -> None:
        try:
            self._pluto.silence()
        finally:  # either of the two stops the tone
            self._stop_mixer()

    def _stop_mixer(self) -> None:
        self._converter.stop_transmit_mixer()
        self._has_started_mixer = False

    def _set_up(self) -> None:
        if not self._is_set_up:
            # Initialising the Pluto may raise its transmitters' gains, so the mixer is stopped first.
            self._stop_mixer()
            self._pluto.set_up_receivers(self._settings.rx_gain_db)
            self._pluto.silence()
            self._converter.set_up()
            self._is_set_up = True

    def _tune(self, frequency_hz: float) -> None:
        self._converter.tune(frequency_hz + IF_HZ + _OFFSET_HZ)
        self._tuned_hz = frequency_hz

    def _spectrum(self, frequency_hz: float) -> Spectrum:
        self._tune(frequency_hz)
        return Spectrum(self._pluto.capture(self._settings.averages, self._settings.samples), SAMPLE_RATE_HZ)

    def _read_external(self) -> float:
        heard_hz = self._heard_hz or self._search()
        has_drifted = abs(heard_hz - self._tuned_hz) > _RETUNE_BEYOND_HZ
        spectrum = self._spectrum(heard_hz if has_drifted else self._tuned_hz)
        offset_hz = spectrum.find_tone(_OFFSET_HZ, _WINDOW_HZ) or self._offset_hz(heard_hz)
        self._heard_hz = self._source_hz(offset_hz)
        return spectrum.level(offset_hz)

    def _search(self) -> float:
        """Find the external source, working outwards from the stated frequency. A failure is final."""
        stated_hz = self._frequencies_hz[0]
        steps_hz = np.arange(_LOWEST_HZ, _HIGHEST_HZ + 2 * _SEARCH_STEP_HZ, _SEARCH_STEP_HZ).tolist()
        for tuned_hz in sorted([stated_hz, *steps_hz], key=lambda each: abs(each - stated_hz)):
            if offset_hz := self._spectrum(tuned_hz).find_tone(0, BANDWIDTH_HZ / 2):
                found_hz = self._source_hz(offset_hz)
                if abs(found_hz - stated_hz) > _MOST_DETUNING_HZ:
                    raise CalibdError(
                        f"the Phaser hears its source at {found_hz / 1e9:.3f} GHz, not at "
                        f"{stated_hz / 1e9:g} GHz; set frequency_ghz = {found_hz / 1e9:.3f}"
                    )
                return found_hz
        raise CalibdError(
            f"the Phaser hears no source from {_LOWEST_HZ / 1e9:g} to {_HIGHEST_HZ / 1e9:g} GHz; "
            "switch the source on and aim it at the array, or raise rx_gain_db"
        )

    def _source_hz(self, offset_hz: float) -> float:
        """The LO is above the signal, so a higher source is heard at a lower offset."""
        return self._tuned_hz + _OFFSET_HZ - offset_hz

    def _offset_hz(self, source_hz: float) -> float:
        return self._tuned_hz + _OFFSET_HZ - source_hz
