"""Whether each attenuator and each phase shifter moves the probe.

Each channel is toggled between two codes that are far apart. A complex reading is linear in the toggles, so
many channels are tried at once, in Hadamard patterns; power is not, so there they take turns. The verdict is
by votes over rounds, so that neither an outlier nor an unlucky phase decides it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import hadamard

from calibd.array.controls import Control, Controls, State, States
from calibd.calibration.dither import listed_codes, random_phase_states
from calibd.check.steps import Read, StepResponse
from calibd.records import Bools, Complexes, Floats, Ints

_MOST_ROUNDS = 7
_VOTES_FOR, _VOTES_AGAINST = 2, 5
_OVER_NOISE = 9.0
_SILENT_SHARE = 0.01
"""Of a typical channel's effect, in power. Above the noise, drift and compression still leave a little."""
_SENSITIVE_SHARE = 0.15
"""A round can vote against a channel only if it would have seen this share of a typical effect."""
_GROUP = 63
_MOST_ROWS = {False: 256, True: 8}
"""In one round for one group, by whether the probe is power-only."""
_OVER_SIGNAL = {False: 4.0, True: 12.0}
"""Four times the effect that the variance of the readings between random states implies."""


@dataclass(frozen=True)
class Verdicts:
    """Which elements are at fault. One in neither list was confirmed, or has no such control."""

    silent: Bools
    undecided: Bools


@dataclass(frozen=True)
class ChannelResponses:
    attenuators: Verdicts
    shifters: Verdicts
    element_snr: Floats
    """What a typical channel has on each element's path, at full level."""


def try_channels(
    read: Read,
    controls: Controls,
    path: Complexes,
    steps: StepResponse,
    power_only: bool,
    rng: np.random.Generator,
) -> ChannelResponses:
    """`path` tells how much weaker an element may rightly be than the others."""
    noise_variance = steps.noise_variance
    trials = [
        _Trial(controls, attenuates, np.abs(path), noise_variance, power_only) for attenuates in (True, False)
    ]
    typical = 0.0
    for turn in range(_MOST_ROUNDS):
        base = random_phase_states(controls, _MOST_ROUNDS, rng).at(turn)
        rounds = [trial.measure(read, base, typical, rng) for trial in trials]
        if not turn:
            plausible = _OVER_SIGNAL[power_only] * steps.signal_variance / np.vdot(path, path).real
            typical = _typical_effect(rounds, plausible)
        for trial, measured in zip(trials, rounds, strict=True):
            trial.vote(measured, typical)
    element_snr = typical * np.abs(path) ** 2 / noise_variance
    return ChannelResponses(trials[0].verdicts(), trials[1].verdicts(), element_snr)


@dataclass(frozen=True)
class _Round:
    channels: Ints
    effect: Floats
    """The squared change of the reading, over what the nominal part and the path would give."""
    noise: Floats
    """What noise alone gives of that."""


def _typical_effect(rounds: list[_Round], plausible: float) -> float:
    """That of the stronger control, since one may be disconnected, and capped against outliers."""
    measured = max(float(np.mean(each.effect - each.noise)) for each in rounds if each.channels.size)
    return float(np.clip(measured, plausible / 1000, plausible))


class _Trial:
    """The channels of one control."""

    def __init__(
        self, controls: Controls, attenuates: bool, path: Floats, noise_variance: float, power_only: bool
    ) -> None:
        self._attenuates, self._path = attenuates, path
        self._noise_variance, self._power_only = noise_variance, power_only
        self._controls = controls
        self._control = controls.attenuators if attenuates else controls.shifters
        movable = np.array([len(listed_codes(part)) > 1 for part in self._control.parts])
        self._exists = np.bincount(self._control.channel_of, movable[self._control.part_of]) > 0
        self._for, self._against = np.zeros((2, len(self._exists)), int)

    def measure(self, read: Read, base: State, typical: float, rng: np.random.Generator) -> _Round:
        toggled = self._with_codes(base, _farthest(self._control, self._codes(base))[None])
        swing = np.abs(self._controls.response(toggled)[0] - self._controls.response(base)) * self._path
        channels = np.flatnonzero(self._open())
        scale = np.bincount(self._control.channel_of, swing**2)[channels]
        effect, noise = np.empty(len(channels)), np.empty(len(channels))
        for group in self._groups(len(channels)):
            signs = self._patterns(len(group), typical * scale[group].min(), rng)
            is_toggled = np.zeros((len(signs), len(self._exists)), bool)
            is_toggled[:, channels[group]] = signs < 0
            codes = np.where(is_toggled[:, self._control.channel_of], self._codes(toggled), self._codes(base))
            effect[group] = np.abs(2 * read(self._with_codes(base, codes)) @ signs / len(signs)) ** 2
            noise[group] = 4 * self._noise_variance / len(signs)
        return _Round(channels, effect / scale, noise / scale)

    def vote(self, measured: _Round, typical: float) -> None:
        threshold = np.maximum(_OVER_NOISE * measured.noise, _SILENT_SHARE * typical)
        moved = measured.effect > threshold
        self._for[measured.channels] += moved
        self._against[measured.channels] += ~moved & (threshold <= _SENSITIVE_SHARE * typical)

    def verdicts(self) -> Verdicts:
        channel_of = self._control.channel_of
        return Verdicts(
            silent=(self._against >= _VOTES_AGAINST)[channel_of], undecided=self._open()[channel_of]
        )

    def _open(self) -> Bools:
        return np.asarray(self._exists & (self._for < _VOTES_FOR) & (self._against < _VOTES_AGAINST))

    def _groups(self, count: int) -> Iterator[Ints]:
        size = 1 if self._power_only else _GROUP
        return (np.arange(start, min(start + size, count)) for start in range(0, count, size))

    def _patterns(self, channels: int, weakest_effect: float, rng: np.random.Generator) -> Ints:
        """Rows of +1 and -1, as many as the noise asks for, shuffled so that drift looks like noise."""
        order = 1 << channels.bit_length()
        needed = 4 * self._noise_variance * _OVER_NOISE / _SENSITIVE_SHARE / (weakest_effect or np.inf)
        times = max(int(np.ceil(min(needed, _MOST_ROWS[self._power_only]) / order)), 1)
        return np.asarray(rng.permutation(np.tile(hadamard(order)[:, 1 : channels + 1], (times, 1))))

    def _codes(self, states: State | States) -> Ints:
        return states.attenuator_codes if self._attenuates else states.phase_codes

    def _with_codes(self, base: State, codes: Ints) -> States:
        held = States.repeat(base, len(codes))
        return States(codes, held.phase_codes) if self._attenuates else States(held.attenuator_codes, codes)


def _farthest(control: Control, codes: Ints) -> Ints:
    """Find each element's allowed code whose nominal response differs most from that of its own."""
    farthest = np.empty(len(codes), int)
    for part, elements in control.groups():
        allowed = listed_codes(part)
        apart = np.abs(part.response(allowed) - part.response(codes[elements])[:, None])
        farthest[elements] = allowed[apart.argmax(axis=1)]
    return farthest
