"""What the readings taught about the array: enough to predict any state, and so to set any beam."""

from typing import Self

import numpy as np

from calibd.array.controls import Control, Controls, Part, State, States
from calibd.calibration.problem import FrequencyPoint
from calibd.records import Bools, Complexes, Floats, Ints, Record

ALL_BITS = 2**31 - 1
"""In `stuck_low`, a control that does nothing."""
_MOST_CELLS = 512
_CELLS_OF_A_FINE_PART = 64
_DEEPEST_LEARNED_DB = 40.0


def cell_count(part: Part) -> int:
    """How many entries the learned table of this part has."""
    if part.count > _MOST_CELLS:
        return _CELLS_OF_A_FINE_PART
    return min(part.count, int(_DEEPEST_LEARNED_DB / part.step_db) + 1) if part.step_db else part.count


def cell_of(part: Part, codes: Ints) -> Ints:
    """A code's entry in the table. Fine parts share entries, as do codes too deep to be seen."""
    if part.count > _MOST_CELLS:
        return np.asarray(codes.astype(np.int64) * _CELLS_OF_A_FINE_PART // part.count)
    return np.asarray(np.minimum(codes, cell_count(part) - 1))


def cell_codes(part: Part) -> Ints:
    """A typical code for each entry of the table."""
    cells = np.arange(cell_count(part))
    return np.asarray((2 * cells + 1) * part.count // (2 * len(cells)) if part.count > _MOST_CELLS else cells)


class LearnedStates(Record):
    """The real states of one control, as departures from the nominal ones."""

    control: Control
    deviation: Complexes
    """ln(real / nominal), by element and table entry."""
    variance: Floats
    """Of `deviation`, both parts together."""
    stuck_low: Ints
    """For each element, a mask of the code bits that stay 0."""
    stuck_high: Ints
    """For each element, a mask of the code bits that stay 1."""

    @classmethod
    def nominal(cls, control: Control) -> Self:
        shape = (len(control.part_of), max(cell_count(part) for part in control.parts))
        none = np.zeros(shape[0], int)
        zeros = np.zeros(shape)
        return cls(control=control, deviation=zeros, variance=zeros, stuck_low=none, stuck_high=none)

    def of_element(self, element: int) -> "LearnedStates":
        """The same for an array of this one element."""
        here = slice(element, element + 1)
        return self.model_copy(
            update={
                "control": Control.uniform(self.control.parts[self.control.part_of[element]], 1),
                "deviation": self.deviation[here],
                "variance": self.variance[here],
                "stuck_low": self.stuck_low[here],
                "stuck_high": self.stuck_high[here],
            }
        )

    def obeyed(self, codes: Ints) -> Ints:
        """The codes that the parts take when sent these, of shape (..., elements)."""
        if not (self.stuck_low.any() or self.stuck_high.any()):
            return codes
        last = np.array([part.count - 1 for part in self.control.parts])[self.control.part_of]
        return np.asarray(np.minimum((codes & ~self.stuck_low) | self.stuck_high, last))

    def cells(self, codes: Ints) -> Ints:
        """Each element's entry in `deviation` and `variance`, for codes of shape (..., elements)."""
        codes = self.obeyed(codes)
        cells = np.empty(codes.shape, np.intp)
        for part, elements in self.control.groups():
            cells[..., elements] = cell_of(part, codes[..., elements])
        return cells

    @property
    def fixed(self) -> Bools:
        """Mark the elements that lack this control, or ignore every bit of it."""
        counts = np.array([part.count for part in self.control.parts])[self.control.part_of]
        every_bit = (1 << np.frexp(counts - 1)[1].astype(np.int64)) - 1
        return np.asarray((self.stuck_low | self.stuck_high) & every_bit == every_bit)

    def response(self, codes: Ints) -> Complexes:
        """For codes of shape (..., elements)."""
        nominal = self.control.response(self.obeyed(codes))
        if not self.deviation.any():
            return nominal
        return np.asarray(nominal * self._look_up(np.exp(self.deviation), codes))

    def variance_at(self, codes: Ints) -> Floats:
        return self._look_up(self.variance, codes)

    def _look_up(self, table: Complexes, codes: Ints) -> Complexes:
        return np.asarray(table[np.arange(len(table)), self.cells(codes)])


class ArrayModel(Record):
    """reading = sum(gains * attenuator response * shifter response) + leakage + noise"""

    gains: Complexes
    """Probe path times channel error."""
    gain_variance: Floats
    leakage: complex
    noise_variance: float
    """Of one complex reading, including whatever the model does not explain."""
    attenuators: LearnedStates
    shifters: LearnedStates
    suspected_error: float = 0.0
    """The relative rms by which later readings have shown the gains to be out of date."""

    @classmethod
    def nominal(cls, controls: Controls, gains: Complexes | None = None) -> Self:
        """Take the parts to be as their data sheets say. The gains are zero unless given."""
        gains = np.zeros(controls.size, complex) if gains is None else gains
        return cls(
            gains=gains,
            gain_variance=np.zeros(len(gains)),
            leakage=0j,
            noise_variance=0.0,
            attenuators=LearnedStates.nominal(controls.attenuators),
            shifters=LearnedStates.nominal(controls.shifters),
        )

    @property
    def sides(self) -> dict[str, LearnedStates]:
        """The two controls, by their fields' names."""
        return {"attenuators": self.attenuators, "shifters": self.shifters}

    @property
    def has_tables(self) -> bool:
        return bool(self.attenuators.deviation.any() or self.shifters.deviation.any())

    @property
    def fixed(self) -> Bools:
        """Mark the elements that radiate the same whatever their codes."""
        return np.asarray(self.attenuators.fixed & self.shifters.fixed)

    def response(self, states: State | States) -> Complexes:
        """Of each element's two parts together."""
        attenuation = self.attenuators.response(states.attenuator_codes)
        return np.asarray(attenuation * self.shifters.response(states.phase_codes))

    def predict(self, states: States) -> Complexes:
        return np.asarray(self.response(states) @ self.gains + self.leakage)

    def table_variance(self, states: State | States) -> Floats:
        """The relative variance of `response`."""
        variance = self.attenuators.variance_at(states.attenuator_codes)
        return np.asarray(variance + self.shifters.variance_at(states.phase_codes))

    def contribution_variance(self, states: State | States) -> Floats:
        """How uncertain each element's share of the reading is."""
        variance = self.gain_variance + np.abs(self.gains) ** 2 * (
            self.table_variance(states) + self.suspected_error**2
        )
        return np.asarray(np.abs(self.response(states)) ** 2 * variance)


class LearnedArray(FrequencyPoint):
    """The array at one frequency as the readings showed it. It knows of no beam."""

    model: ArrayModel
    power_only: bool
    live: Bools

    @classmethod
    def of(cls, point: FrequencyPoint, model: ArrayModel, power_only: bool, live: Bools) -> Self:
        stated = {name: getattr(point, name) for name in FrequencyPoint.model_fields}
        return cls(**stated, model=model, power_only=power_only, live=live)

    @property
    def channel_gains(self) -> Complexes:
        """Each channel's error, given the probe path; zero for dead elements."""
        return self.channels(self.model.gains, self.live)

    def waves(self, states: State | States) -> Complexes:
        """Predict what the channels deliver."""
        return np.asarray(self.channel_gains * self.model.response(states))

    def wave_variance(self, state: State | States) -> Floats:
        """Return how uncertain each of `waves` is, taking the probe path as exact."""
        per_gain = self.channels(np.ones(len(self.live)), self.live)
        return np.asarray(self.model.contribution_variance(state) * np.abs(per_gain) ** 2)
