"""The usual ways to calibrate an array, as rivals for `nlms`.

Each takes a bench and a budget of readings, and returns one complex gain per channel (probe path
times channel error, up to a common factor). The setting `tapered` measures each channel at the beam's
attenuation, so that the attenuator's own phase shift goes into the gain.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import hadamard

from calibd.array.controls import Controls, States
from calibd.calibration.problem import Problem
from calibd.calibration.procedures.thesis.commands import CommandLoop
from calibd.calibration.settings import ThesisSettings
from calibd.records import Complexes, Floats, Ints


@dataclass(frozen=True)
class Stand:
    """What a rival may use. The parts are of one type, with even steps."""

    problem: Problem
    read_all: Callable[[States], Complexes]
    """Gives a column for each frequency; the rivals use the first."""

    def read(self, states: States) -> Complexes:
        return self.read_all(states)[:, 0]

    @property
    def controls(self) -> Controls:
        return self.problem.controls

    @property
    def size(self) -> int:
        return self.controls.size

    def attenuator_codes(self, amplitudes: Floats) -> Ints:
        part = self.controls.attenuators.parts[0]
        loss_db = -20 * np.log10(np.maximum(amplitudes, 1e-15) / np.max(amplitudes))
        return np.minimum(np.rint(loss_db / part.step_db), part.count - 1).astype(int)

    def phase_codes(self, turns: Floats) -> Ints:
        part = self.controls.shifters.parts[0]
        return np.rint(360 * turns / part.step_deg).astype(int) % part.count

    def working_codes(self, tapered: bool) -> Ints:
        return self.attenuator_codes(np.abs(self.problem.beams[0].weights) if tapered else np.ones(self.size))

    def parked(self, count: int) -> States:
        """Every channel at full attenuation, with alternating signs so that their remains tend to cancel."""
        off = np.full((count, self.size), self.controls.attenuators.parts[0].safe_code)
        return States(off, np.tile(self.phase_codes(np.arange(self.size) / 2), (count, 1)))

    def sweep(self, states: States, element: int) -> tuple[Complexes, Complexes]:
        """Turn one element's phase through a full circle. Returns its nominal responses, and the readings."""
        codes = states.phase_codes.copy()
        codes[:, element] = self.phase_codes(np.arange(len(states)) / len(states))
        swept = States(states.attenuator_codes, codes)
        return self.controls.response(swept)[:, element], self.read(swept)

    def alone(self, element: int, attenuator_code: int, count: int) -> tuple[Complexes, Complexes]:
        states = self.parked(count)
        states.attenuator_codes[:, element] = attenuator_code
        return self.sweep(states, element)


def one_at_a_time(stand: Stand, budget: int, tapered: bool = False) -> Complexes:
    """Park all channels but one. Turning its phase separates it from leakage and the parked ones."""
    gains = np.empty(stand.size, complex)
    for element, code in enumerate(stand.working_codes(tapered)):
        responses, readings = stand.alone(element, code, budget // stand.size)
        gains[element] = np.vdot(responses, readings) / np.vdot(responses, responses)
    return gains


def hadamard_least_squares(stand: Stand, budget: int, tapered: bool = False) -> Complexes:
    """All channels on, with the signs of a Hadamard matrix; its constant column takes the leakage.

    Each round turns all phases a little further, which averages the shifters' errors out of the gains.
    """
    order = 2 ** stand.size.bit_length()
    rounds = budget // order
    half_turns = (1 - hadamard(order)[:, 1 : stand.size + 1]) / 2
    turns = np.concatenate([(half_turns + index / rounds) / 2 for index in range(rounds)])
    states = States(np.tile(stand.working_codes(tapered), (len(turns), 1)), stand.phase_codes(turns))
    responses = stand.controls.response(states)
    # The columns are orthogonal, so least squares is a correlation.
    return responses.conj().T @ stand.read(states) / np.sum(np.abs(responses) ** 2, axis=0)


def thesis_loop(stand: Stand, budget: int, realisations: int = 10) -> Complexes:
    """Eq. 4.14 through commands, with the whole budget, and told the common gain as the thesis is."""
    settings = ThesisSettings(realisations=realisations)
    (point,), (beam,) = stand.problem.points, stand.problem.beams
    loop = CommandLoop(point, beam.weights, "thesis", settings, 1.0, np.random.default_rng(0))
    for _ in range(budget // realisations):
        states = loop.dithered()
        loop.update(states, stand.read(states))
    return loop.implied_channels * point.path.values


def _power_cosine(responses: Complexes, readings: Complexes) -> tuple[float, complex]:
    """The mean and c of power = mean + 2 Re(c * response)."""
    columns = np.column_stack([np.ones(len(responses)), 2 * responses.real, -2 * responses.imag])
    mean, real, imag = np.linalg.lstsq(columns, np.abs(readings) ** 2)[0]
    return mean, complex(real, imag)


def rotating_element(stand: Stand, budget: int, tapered: bool = False, rough_passes: int = 0) -> Complexes:
    """REV (Mano and Katagi): with all channels on, turn one and fit a cosine to the power.

    Of the two solutions, the one where the element is weaker than the rest is taken. Rough passes of
    four phases each make that true, by bringing the channels into phase at the probe.
    """
    attenuator_codes, phase_codes = stand.working_codes(tapered), np.zeros(stand.size, int)
    gains = np.empty(stand.size, complex)
    for count in [4] * rough_passes + [budget // stand.size - 4 * rough_passes]:
        base = States(np.tile(attenuator_codes, (count, 1)), np.tile(phase_codes, (count, 1)))
        for element, resting in enumerate(stand.controls.response(base.at(0))):
            mean, cross = _power_cosine(*stand.sweep(base, element))
            rest_power = mean / 2 + np.sqrt(max(mean**2 / 4 - abs(cross * resting) ** 2, 0))
            against_rest = cross / rest_power
            gains[element] = against_rest / (1 + against_rest * resting)
        phase_codes = stand.phase_codes(-np.angle(gains) / (2 * np.pi))
    return gains


def neighbour_nulls(stand: Stand, budget: int, tapered: bool = False, fitted: bool = False) -> Complexes:
    """As in Analog Devices' Phaser example: each channel's power alone, then pairs swept for their null.

    The example takes the sweep's lowest reading. `fitted` improves on it: it fits a cosine, and turns the
    neighbour the other way, so that neither leakage nor one phase state's error biases every pair.
    """
    codes = stand.working_codes(tapered)
    level_count = max(2, budget // stand.size // 8)
    sweep_count = (budget - level_count * (stand.size + 1)) // (stand.size - 1)
    background = np.mean(np.abs(stand.read(stand.parked(level_count))) ** 2)
    amplitudes = np.empty(stand.size)
    for element, code in enumerate(codes):
        responses, readings = stand.alone(element, code, level_count)
        power = np.mean(np.abs(readings) ** 2)
        amplitudes[element] = np.sqrt(max(power - background, power / 10)) / abs(responses[0])
    phases = np.zeros(stand.size)
    for element in range(1, stand.size):
        pair = slice(element - 1, element + 1)
        states = stand.parked(sweep_count)
        states.attenuator_codes[:, pair] = codes[pair]
        states.phase_codes[:, pair] = 0
        if fitted:
            states.phase_codes[:, element - 1] = stand.phase_codes(-np.arange(sweep_count) / sweep_count)
        responses, readings = stand.sweep(states, element)
        if fitted:
            neighbour = stand.controls.response(states)[:, element - 1]
            step = np.angle(_power_cosine(responses / neighbour, readings)[1])
        else:
            step = np.pi - np.angle(responses[np.argmin(np.abs(readings))])
        phases[element] = phases[element - 1] + step
    return amplitudes * np.exp(1j * phases)
