"""The states that each element can take, and looking up the nearest of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calibd.array.controls import Part, States
from calibd.array.units import to_db
from calibd.calibration.codes.lookup import Lookup, cells_of
from calibd.calibration.dither import full_level_codes, listed_codes
from calibd.calibration.model import ArrayModel, LearnedStates
from calibd.records import Bools, Complexes, Floats, Ints

_LISTED_CODES = 256
_LISTED_OF_A_CONTINUOUS_PART = 64
_PHASES_AVERAGED = 64
_SIGMAS_IN_HAND = 2.5


class Options(NamedTuple):
    """The states of one part."""

    codes: Ints
    responses: Complexes
    variance: Floats


def most_listed(part: Part) -> int:
    return _LISTED_OF_A_CONTINUOUS_PART if part.is_continuous else _LISTED_CODES


def options_of(learned: LearnedStates, element: int) -> Options:
    own = learned.of_element(element)
    codes = listed_codes(own.control.parts[0], most_listed(own.control.parts[0]))
    return Options(codes, own.response(codes[:, None])[:, 0], own.variance_at(codes[:, None])[:, 0])


def frozen_elements(model: ArrayModel) -> Bools:
    """Which elements have a control and ignore it."""
    sides = model.attenuators, model.shifters
    return np.asarray(np.any([s.fixed & (s.stuck_low | s.stuck_high != 0) for s in sides], axis=0))


def reach_of(model: ArrayModel) -> Floats:
    """Each element's response at full level, in a typical phase state."""
    shifters, each = model.shifters, np.linspace(0, 1, _PHASES_AVERAGED)
    codes = np.empty((len(each), len(model.gains)), int)
    for part, elements in shifters.control.groups():
        listed = listed_codes(part, most_listed(part))
        codes[:, elements] = listed[np.rint(each * (len(listed) - 1)).astype(int), None]
    full = model.attenuators.response(full_level_codes(model.attenuators.control))
    return np.asarray(np.abs(full) * np.median(np.abs(shifters.response(codes)), axis=0))


@dataclass(frozen=True)
class _Kind:
    """Elements that are alike, and every pair of their codes."""

    elements: Ints
    attenuator: Options
    shifter: Options
    caution: float

    @cached_property
    def lookup(self) -> Lookup:
        responses = np.outer(self.attenuator.responses, self.shifter.responses).ravel()
        variance = np.add.outer(self.attenuator.variance, self.shifter.variance).ravel()
        return Lookup(responses, self.caution * variance * np.abs(responses) ** 2)


class _OptionTable:
    """The options of every kind of element, end to end."""

    def __init__(self, kinds: list[Options], kind_of: Ints) -> None:
        self._starts = np.cumsum([0, *(len(each.codes) for each in kinds)])[kind_of]
        self._columns = [np.concatenate(column) for column in zip(*kinds, strict=True)]

    def at(self, entries: Ints) -> Options:
        """For entries of shape (..., elements), each counted within its element's own options."""
        places = entries + self._starts
        return Options(*(column[places] for column in self._columns))


@dataclass(frozen=True)
class Found:
    """States, with their responses and the relative variance of those."""

    states: States
    responses: Complexes
    variance: Floats


class NearestStates:
    """Looks up the pair of codes with the least expected error. One of these serves any number of beams.

    `caution` multiplies the variances, so that well-known states are preferred to near ones.
    """

    def __init__(self, model: ArrayModel, caution: float = 1.0) -> None:
        self.model, self.caution = model, caution
        self.frozen, self.reach = frozen_elements(model), reach_of(model)
        sides = (model.attenuators, model.shifters)
        traits = [trait for s in sides for trait in (s.control.part_of, s.stuck_low, s.stuck_high)]
        if model.has_tables:
            traits = [np.arange(len(model.gains))]
        _, kind_of = np.unique(np.column_stack(traits), axis=0, return_inverse=True)
        self._kinds = []
        for kind in range(kind_of.max() + 1):
            elements = np.flatnonzero(kind_of.ravel() == kind)
            attenuator, shifter = (_distinct_options(side, elements[0]) for side in sides)
            self._kinds.append(_Kind(elements, attenuator, shifter, caution))
        self._sides = (
            _OptionTable([kind.attenuator for kind in self._kinds], kind_of.ravel()),
            _OptionTable([kind.shifter for kind in self._kinds], kind_of.ravel()),
        )
        self._variance_at_full = model.attenuators.variance_at(full_level_codes(model.attenuators.control))

    def steered(self, wanted: Complexes) -> Bools:
        """Which elements set the beam's level: those that it uses, and that obey if any of them does."""
        used = wanted != 0
        return np.asarray(used & ~self.frozen if (used & ~self.frozen).any() else used)

    def top_level(self, wanted: Complexes) -> tuple[float, float]:
        """The highest common gain at which no element runs out of range, in a typical phase state.

        Also how many dB higher it may really be.
        """
        model, used = self.model, self.steered(wanted)
        levels = self.reach[used] / np.abs(wanted[used])
        if model.attenuators.fixed[used].all():
            return float(np.average(levels, weights=levels**-2)), 0.0
        variance = model.gain_variance[used] / np.abs(model.gains[used]) ** 2 + self._variance_at_full[used]
        at_most = np.min(levels * (1 + _SIGMAS_IN_HAND * np.sqrt(variance / 2)))
        return float(levels.min()), float(to_db(at_most / levels.min()))

    def nearest(self, aims: Complexes, roughly: bool = False) -> Found:
        """For responses of shape (trials, elements). `roughly` first rounds them to a fine grid."""
        asked, look_up = (cells_of(aims.T), Lookup.nearest_to_cells) if roughly else (aims.T, Lookup.nearest)
        rows, columns = np.empty((2, *asked.shape), int)
        for kind in self._kinds:
            found = look_up(kind.lookup, asked[kind.elements])
            rows[kind.elements], columns[kind.elements] = np.divmod(found, len(kind.shifter.codes))
        attenuator, shifter = (
            side.at(entries.T) for side, entries in zip(self._sides, (rows, columns), strict=True)
        )
        return Found(
            States(attenuator.codes, shifter.codes),
            attenuator.responses * shifter.responses,
            attenuator.variance + shifter.variance,
        )


def _distinct_options(learned: LearnedStates, element: int) -> Options:
    """The options, without the codes that stuck bits make the same as another."""
    options = options_of(learned, element)
    if not (learned.stuck_low[element] or learned.stuck_high[element]):
        return options
    _, kept = np.unique(learned.of_element(element).obeyed(options.codes[:, None]), return_index=True)
    return Options(options.codes[kept], options.responses[kept], options.variance[kept])
