"""The thesis's loop as a bench has to run it: through commands, since actual weights cannot be set."""

import numpy as np

from calibd.array.controls import Control, States
from calibd.array.units import phasor
from calibd.calibration.dither import codes_for_turns, listed_codes
from calibd.calibration.problem import FrequencyPoint
from calibd.calibration.procedures.thesis.update import Rule, correction, thesis_dither
from calibd.calibration.settings import ThesisSettings
from calibd.records import Complexes, Floats, Ints

# Room for the dither, and for channels that are weaker than the rest.
HEADROOM_DB = 6.0


class Levels:
    """The amplitudes that each element's attenuator may be set to."""

    def __init__(self, attenuators: Control) -> None:
        self._ladders = []
        self.lowest, self.highest = np.empty((2, len(attenuators.part_of)))
        for part, elements in attenuators.groups():
            codes = listed_codes(part)
            codes = codes[np.argsort(np.abs(part.response(codes)))]
            amplitudes = np.abs(part.response(codes))
            self._ladders.append((elements, codes, np.sqrt(amplitudes[1:] * amplitudes[:-1])))
            self.lowest[elements], self.highest[elements] = amplitudes[[0, -1]]

    def nearest_codes(self, amplitudes: Floats) -> Ints:
        found = np.empty(amplitudes.shape, int)
        for elements, codes, borders in self._ladders:
            found[..., elements] = codes[np.searchsorted(borders, amplitudes[..., elements])]
        return found


class CommandLoop:
    """Call `dithered` and `update` in turn. The loop is right when `channels * commands` is `desired`."""

    def __init__(
        self,
        point: FrequencyPoint,
        weights: Complexes,
        rule: Rule,
        settings: ThesisSettings,
        common_gain: complex,
        rng: np.random.Generator,
    ) -> None:
        """`common_gain` is that of a typical channel, which the thesis takes to be 1."""
        self._point, self._rule, self._settings, self._rng = point, rule, settings, rng
        self._common_gain = common_gain
        self._levels = Levels(point.controls.attenuators)
        target = point.target_waves(weights)
        self.desired = target / np.max(np.abs(target) / self._levels.highest) * phasor(-HEADROOM_DB, 0)
        self.commands = self._in_range(self.desired)

    @property
    def implied_channels(self) -> Complexes:
        """The channel errors for which the present commands would be right."""
        return np.asarray(self._common_gain * self.desired / self.commands)

    def dithered(self) -> States:
        """The states of one iteration."""
        controls, shape = self._point.controls, (self._settings.realisations, len(self.commands))
        wanted = self.commands * thesis_dither(self._rng, shape, self._settings)
        attenuator_codes = self._levels.nearest_codes(np.abs(wanted))
        turns = np.angle(wanted / controls.attenuators.response(attenuator_codes)) / (2 * np.pi)
        return States(attenuator_codes, codes_for_turns(controls.shifters, turns))

    def update(self, states: States, readings: Complexes) -> None:
        # The dither that counts is the one that the parts' steps and range let through.
        inputs = self._point.path.values * self._point.controls.response(states) / self.commands
        residuals = readings / self._common_gain - inputs @ self.desired
        step = self._settings.step * correction(self._rule, inputs, residuals)
        self.commands = self._in_range(self.commands - step)

    def _in_range(self, commands: Complexes) -> Complexes:
        amplitudes = np.clip(np.abs(commands), self._levels.lowest, self._levels.highest)
        return np.asarray(amplitudes * np.exp(1j * np.angle(commands)))
