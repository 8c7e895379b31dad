"""A phased array with hidden errors, read by one probe."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from calibd.array.controls import CONTINUOUS_BITS, Control, Controls, Part, State, States
from calibd.array.geometry import Geometry
from calibd.array.positions import Position
from calibd.array.units import weight_error
from calibd.calibration.problem import DesiredBeam, FrequencyPoint, ProbePath, Problem
from calibd.errors import InputError
from calibd.formats.inputs import Inputs
from calibd.records import Complexes, Floats
from calibd_sim.channels import Channels
from calibd_sim.field import Field
from calibd_sim.parts import RealControl, continuous_attenuator
from calibd_sim.receiver import Receiver
from calibd_sim.room import stated_home
from calibd_sim.settings import SimulatorSettings

_CODES_PER_CHUNK = 2**17
_CONTINUOUS_RANGE_DB = 60.0


class SimulatedArray:
    """reading = sum(path * channel gain * attenuator * shifter) + leakage + noise

    The same seed gives the same array and the same readings, however they are split into calls. Only
    `drift` and the settings for slow drift ever change the truth.
    """

    def __init__(
        self,
        geometry: Geometry,
        controls: Controls | Sequence[Controls],
        frequencies_hz: Sequence[float] = (2.4e9,),
        settings: SimulatorSettings | None = None,
        *,
        power_only: bool = False,
        read_file: Callable[[str], bytes] = lambda name: Inputs(Path()).read(name),
        home: Position | None = None,
    ) -> None:
        """`geometry` is at the first frequency; `controls` are nominal, for all frequencies or for each.

        `home` is a survey's first position. The probe starts there, and not where the settings put it.
        """
        self.geometry = geometry
        self.frequencies_hz = tuple(frequencies_hz)
        self.controls = (controls,) * len(frequencies_hz) if isinstance(controls, Controls) else (*controls,)
        self.settings = settings = settings or SimulatorSettings()
        self.power_only = power_only
        _check_element_numbers(settings, geometry.size)
        self._ratios = np.array(frequencies_hz) / frequencies_hz[0]
        self._parts = [
            (
                RealControl(each.attenuators, "attenuator", settings, ratio),
                RealControl(each.shifters, "shifter", settings, ratio),
            )
            for each, ratio in zip(self.controls, self._ratios, strict=True)
        ]
        self._channels = Channels(geometry.size, self._ratios, settings)
        if home is not None:
            self._require_free_space()
        self.position = home or stated_home(settings, frequencies_hz[0])
        """Where the probe has been sent. Where it really stands is hidden."""
        self._field = Field(geometry, self.frequencies_hz, self.position, settings, read_file)
        self._path = self._field.path(self.position)
        self._receiver = Receiver(self._field.level, settings)

    @classmethod
    def linear(
        cls,
        elements: int = 32,
        *,
        attenuator: Part | None = None,
        shifter: Part | None = None,
        continuous: bool = False,
        frequencies_hz: Sequence[float] = (2.4e9,),
        power_only: bool = False,
        **settings: Any,
    ) -> Self:
        """A centred half-wavelength line. Other keywords are those of `SimulatorSettings`.

        By default it has 6-bit parts (0.5 dB steps, and delays); `continuous` gives it ideal, stepless ones.
        """
        if continuous:
            attenuator = attenuator or continuous_attenuator(_CONTINUOUS_RANGE_DB)
            shifter = shifter or Part.shifter(CONTINUOUS_BITS, "delay")
            settings.setdefault("parts", "ideal")
        controls = Controls(
            attenuators=Control.uniform(attenuator or Part.attenuator(0.5, 31.5), elements),
            shifters=Control.uniform(shifter or Part.shifter(6, "delay"), elements),
        )
        positions = np.outer(np.arange(elements) - (elements - 1) / 2, [0.5, 0, 0])
        geometry = Geometry(positions_wavelengths=positions)
        return cls(geometry, controls, frequencies_hz, SimulatorSettings(**settings), power_only=power_only)

    def read(self, states: States, *, source: float = 1.0) -> Complexes:
        """Readings of shape (states, frequencies); real amplitudes if `power_only`.

        `source` is the amplitude that feeds the array: 0 with RF off.
        """
        readings = np.empty((len(states), len(self.frequencies_hz)), complex)
        rows = max(_CODES_PER_CHUNK // self.geometry.size, 1)
        for first in range(0, len(states), rows):
            chunk = slice(first, first + rows)
            readings[chunk] = self._read_chunk(states.take(chunk), source)
        return np.abs(readings) if self.power_only else readings

    def move(self, position: Position) -> None:
        """Put the probe there, or turn the array so. The noise and the leakage stay as they were at home."""
        if not _is_same_place(position, self.position):
            self._require_free_space()
            self._path = self._field.path(position)
        self.position = position

    def drift(self, rms_db: float, rms_deg: float) -> None:
        """Move every channel's gain and phase, at once and for good."""
        self._channels.jump(rms_db, rms_deg)

    def problem(self, weights: ArrayLike | None = None, *, compensate_coupling: bool = False) -> Problem:
        """What a calibration may know: nominal parts, and the path to where the probe is meant to be.

        The design `weights` are uniform by default, and the same at every frequency.
        """
        design = np.ones(self.geometry.size) if weights is None else np.asarray(weights)
        coupling = self._field.stated_coupling if compensate_coupling else None
        model: Literal["geometry", "touchstone"] = "touchstone" if self.settings.touchstone else "geometry"
        points = [
            FrequencyPoint(
                frequency_hz=frequency_hz,
                geometry=self.geometry.scaled(self._ratios[index]),
                controls=self.controls[index],
                path=ProbePath(model=model, values=self._field.stated_path[index], source="simulator"),
                coupling=None if coupling is None else coupling[index],
            )
            for index, frequency_hz in enumerate(self.frequencies_hz)
        ]
        return Problem(
            tuple(points), (DesiredBeam(weights=design),) * len(points), power_only=self.power_only
        )

    @property
    def readings_taken(self) -> int:
        return self._receiver.readings_taken

    @property
    def noise_rms(self) -> Floats:
        """Of one complex reading, by frequency. The thesis's noise is this times the rms of the waves."""
        return self._receiver.noise_rms

    def true_gains(self) -> Complexes:
        """Each channel's error as it is now, shape (frequencies, elements)."""
        return np.asarray(self._channels.gains * self._channels.slow_drift(self.readings_taken))

    def true_waves(self, state: State | States) -> Complexes:
        """What the channels deliver, shape (frequencies, elements) or (states, frequencies, elements)."""
        responses = [self._response(state, band) for band in range(len(self._parts))]
        return np.asarray(self.true_gains() * np.stack(responses, axis=-2))

    def true_path(self) -> Complexes:
        """From each channel's output to the probe, coupling included; shape (frequencies, elements)."""
        return self._path

    def true_coupling(self) -> Complexes | None:
        """Currents per wave, shape (frequencies, elements, elements), or None if the two are the same."""
        return self._field.coupling

    def true_leakage(self) -> Complexes:
        """By frequency."""
        return self._receiver.leakage

    def true_error(self, state: State, weights: ArrayLike, band: int = 0, *, currents: bool = False) -> float:
        """Relative rms distance of the live elements' waves from `weights`, after the best common gain.

        With `currents` it is that of the antennas' currents, which are what a survey sets.
        """
        live, actual = self._channels.gains[band] != 0, self.true_waves(state)[band]
        if currents and (coupling := self.true_coupling()) is not None:
            actual = coupling[band] @ actual
        return weight_error(actual[live], np.asarray(weights)[live])

    def _require_free_space(self) -> None:
        if self.settings.touchstone is not None:
            raise InputError("[simulator] touchstone: the file knows one position, so the probe cannot move")

    def _response(self, states: State | States, band: int) -> Complexes:
        attenuators, shifters = self._parts[band]
        return np.asarray(
            attenuators.response(states.attenuator_codes) * shifters.response(states.phase_codes)
        )

    def _read_chunk(self, states: States, source: float) -> Complexes:
        signal = np.empty((len(states), len(self._parts)), complex)
        rms_wave = np.ones(signal.shape)
        for band, gains in enumerate(self._channels.gains):
            response = self._response(states, band)
            if self._channels.drifting:
                response *= self._channels.slow_drift(self.readings_taken + np.arange(len(states)))
            signal[:, band] = response @ (gains * self._path[band])
            if self.settings.noise == "thesis":
                # The sum of independent Gaussian p_n * w_n is one Gaussian, scaled by the norm of w.
                power = (response.real**2 + response.imag**2) @ np.abs(gains) ** 2
                rms_wave[:, band] = source * np.sqrt(power / len(gains))
        return self._receiver.receive(source * (signal + self._receiver.leakage), rms_wave)


def _is_same_place(one: Position, other: Position) -> bool:
    fields = ("place_m", "is_far", "angle_deg", "elevation_deg", "axis")
    return one is other or all(getattr(one, name) == getattr(other, name) for name in fields)


def _check_element_numbers(settings: SimulatorSettings, elements: int) -> None:
    keys = ("dead_elements", "weak_elements", "frozen_attenuators", "frozen_shifters")
    named = {key: getattr(settings, key) for key in keys}
    named["stuck_bits"] = [stuck.element for stuck in settings.stuck_bits]
    named["jumps"] = [jump.element for jump in settings.jumps]
    named["swapped_elements"] = [element for pair in settings.swapped_elements for element in pair]
    problems = [
        f"[simulator] {key}: there is no element {max(numbers)} in an array of {elements}"
        for key, numbers in named.items()
        if max(numbers, default=0) > elements
    ]
    if problems:
        raise InputError(*problems)
