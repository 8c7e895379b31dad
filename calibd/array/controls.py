"""What can be commanded, and what the data sheets say that each code does."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from calibd.array.units import phasor, to_db
from calibd.records import Bools, Complexes, Floats, Ints, Record

Direction = Literal["delay", "advance"]

# A continuous control is a stepped one whose steps (2e-5 degree) are too small to matter.
CONTINUOUS_BITS = 24
_LIMIT_SLACK_DB = 1e-9


class Part(Record):
    """The nominal response of one type of attenuator or phase shifter, for codes 0 to `count` - 1."""

    count: int
    step_db: float = 0.0
    """Loss added by each code."""
    step_deg: float = 0.0
    """Phase added by each code; negative for a delay."""
    table: Complexes | None = None
    """The response of each code, in place of the two steps."""
    min_loss_db: float = 0.0
    """The user's limit: codes with less loss than this are never commanded."""

    @classmethod
    def absent(cls) -> Self:
        """A through line, for an element that lacks this control."""
        return cls(count=1)

    @classmethod
    def attenuator(cls, step_db: float, max_db: float) -> Self:
        return cls(count=int(max_db / step_db + 1e-6) + 1, step_db=step_db)

    @classmethod
    def shifter(cls, bits: int, direction: Direction) -> Self:
        return cls(count=2**bits, step_deg=(-360 if direction == "delay" else 360) / 2**bits)

    @classmethod
    def tabulated(cls, responses: Complexes) -> Self:
        """A part given state by state. The table is scaled so that its strongest state is 0 dB."""
        return cls(count=len(responses), table=responses / np.abs(responses).max())

    @property
    def is_continuous(self) -> bool:
        return bool(self.count >= 2**CONTINUOUS_BITS)

    @property
    def safe_code(self) -> int:
        """The code with the most loss."""
        return self.count - 1 if self.table is None else int(np.argmin(np.abs(self.table)))

    def response(self, codes: ArrayLike) -> Complexes:
        codes = np.asarray(codes)
        if self.table is not None:
            return np.asarray(self.table[codes])
        if codes.size > self.count:  # a look-up is ten times quicker than the exponential
            return np.asarray(self.response(np.arange(self.count))[codes])
        return phasor(-self.step_db * codes, self.step_deg * codes)

    def loss_db(self, codes: ArrayLike) -> Floats:
        return self.step_db * np.asarray(codes) if self.table is None else 0.0 - to_db(self.response(codes))

    def allows(self, codes: ArrayLike) -> Bools:
        """Whether each code exists and keeps the user's limit."""
        codes = np.asarray(codes)
        inside = np.clip(codes, 0, self.count - 1)
        return np.asarray((codes == inside) & (self.loss_db(inside) >= self.min_loss_db - _LIMIT_SLACK_DB))

    def shifted(self, codes: Ints, steps: Ints) -> Ints:
        """The allowed codes that lie `steps` away in phase or loss, stopping at the ends of the range."""
        if self.table is not None:
            order = np.flatnonzero(self.allows(np.arange(self.count)))
            order = order[np.argsort(_along_table(self.table[order]), kind="stable")]
            place = np.zeros(self.count, int)
            place[order] = np.arange(len(order))
            return np.asarray(order[np.clip(place[codes] + steps, 0, len(order) - 1)])
        if self.step_deg:
            return np.asarray((codes + steps) % self.count)
        least = np.ceil((self.min_loss_db - _LIMIT_SLACK_DB) / self.step_db) if self.step_db else 0
        return np.asarray(np.clip(codes + steps, max(int(least), 0), self.count - 1))


def _along_table(responses: Complexes) -> Floats:
    """A rank for each state: by loss if that varies more than phase, else by phase from its widest gap."""
    nepers = np.log(np.maximum(np.abs(responses), 1e-9))
    angles = np.sort(np.angle(responses))
    after_gap = angles[np.argmax(np.diff(angles, prepend=angles[-1] - 2 * np.pi))]
    turned = (np.angle(responses) - after_gap) % (2 * np.pi)
    return np.asarray(-nepers if np.ptp(nepers) > np.ptp(turned) else turned)


class Control(Record):
    """All the attenuators of an array, or all its phase shifters."""

    parts: tuple[Part, ...]
    """One entry for each type; elements of one type share what is learned about it."""
    part_of: Ints
    """Each element's index into `parts`."""
    channel_of: Ints
    """Each element's physical channel, from 0 without gaps. Elements on one channel always get one code."""

    @classmethod
    def uniform(cls, part: Part, elements: int) -> Self:
        return cls(parts=(part,), part_of=np.zeros(elements, int), channel_of=np.arange(elements))

    @property
    def safe_codes(self) -> Ints:
        """Each element's code with the most loss."""
        return np.asarray(np.array([part.safe_code for part in self.parts])[self.part_of])

    def groups(self) -> list[tuple[Part, Ints]]:
        """List each type of part, with the elements that have it."""
        return [(part, np.flatnonzero(self.part_of == index)) for index, part in enumerate(self.parts)]

    def response(self, codes: Ints) -> Complexes:
        """The nominal response to codes of shape (..., elements)."""
        if len(self.parts) == 1:
            return self.parts[0].response(codes)
        response = np.empty(codes.shape, complex)
        for part, elements in self.groups():
            response[..., elements] = part.response(codes[..., elements])
        return response

    def loss_db(self, codes: Ints) -> Floats:
        """The nominal loss for codes of shape (..., elements)."""
        loss_db = np.empty(codes.shape)
        for part, elements in self.groups():
            loss_db[..., elements] = part.loss_db(codes[..., elements])
        return loss_db

    def shifted(self, codes: Ints, steps: Ints) -> Ints:
        """Each element's code moved by `steps`; the two broadcast to (..., elements)."""
        codes, steps = np.broadcast_arrays(codes, steps)
        moved = np.empty(codes.shape, int)
        for part, elements in self.groups():
            moved[..., elements] = part.shifted(codes[..., elements], steps[..., elements])
        return moved


class State(Record):
    """One code per element for each control."""

    attenuator_codes: Ints
    phase_codes: Ints


@dataclass(frozen=True)
class States:
    """Several states: arrays of shape (states, elements), of any integer type."""

    attenuator_codes: Ints
    phase_codes: Ints

    @classmethod
    def repeat(cls, state: State, times: int = 1) -> Self:
        return cls(np.tile(state.attenuator_codes, (times, 1)), np.tile(state.phase_codes, (times, 1)))

    @classmethod
    def join(cls, *batches: "States") -> Self:
        return cls(
            np.concatenate([batch.attenuator_codes for batch in batches]),
            np.concatenate([batch.phase_codes for batch in batches]),
        )

    def __len__(self) -> int:
        return len(self.phase_codes)

    def at(self, row: int) -> State:
        return State(attenuator_codes=self.attenuator_codes[row], phase_codes=self.phase_codes[row])

    def take(self, rows: Ints | slice) -> "States":
        return States(self.attenuator_codes[rows], self.phase_codes[rows])


class Controls(Record):
    """Both controls of every element, at one frequency."""

    attenuators: Control
    shifters: Control

    @property
    def size(self) -> int:
        return len(self.shifters.part_of)

    @property
    def has_steps(self) -> bool:
        parts = self.attenuators.parts + self.shifters.parts
        return any(part.count > 1 and not part.is_continuous for part in parts)

    def response(self, states: State | States) -> Complexes:
        """The weights that perfect channels with nominal parts would have."""
        attenuation = self.attenuators.response(states.attenuator_codes)
        return np.asarray(attenuation * self.shifters.response(states.phase_codes))
