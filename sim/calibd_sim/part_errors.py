"""How real parts depart from their data sheets.

Each function returns ln(real / nominal) with the shape (parts, cells), for the given codes. Every error
has a share that all parts of the type have in common, and a smaller one that is each part's own.
"""

from dataclasses import dataclass

import numpy as np

from calibd.array.controls import Part
from calibd.array.units import NEPERS_PER_DB
from calibd.records import Complexes, Floats, Ints

_OWN_SHARE = 0.3
_IQ_COUNTS = 31


@dataclass(frozen=True)
class Lot:
    """Where the errors of a type, and of its parts, are drawn from."""

    rng: np.random.Generator
    other_unit: np.random.Generator | None = None
    """Gives other parts of the same type."""


@dataclass(frozen=True)
class Tolerance:
    """Standard deviations of an error."""

    gain_db: float
    phase_deg: float

    def draw(self, lot: Lot, parts: int, terms: int) -> Complexes:
        """Natural logarithms of shape (parts, terms)."""
        common, own = lot.rng.standard_normal((terms, 2)), lot.rng.standard_normal((parts, terms, 2))
        if lot.other_unit is not None:
            own = lot.other_unit.standard_normal(own.shape)
        gain, phase = (common + _OWN_SHARE * own).transpose(2, 0, 1)
        return np.asarray(NEPERS_PER_DB * self.gain_db * gain + 1j * np.radians(self.phase_deg) * phase)


_ATTENUATOR_TOP_BIT = Tolerance(0.15, 2.0)
_ATTENUATOR_PER_DB = Tolerance(0.015, 0.15)
_ATTENUATOR_TURN_DEG_PER_DB = 0.7
_SHIFTER_TOP_BIT = Tolerance(0.45, 3.5)
_NEIGHBOUR_MISMATCH = Tolerance(0.08, 0.6)
_IQ_IMBALANCE = Tolerance(0.5, 4.0)
_IQ_OFFSET = Tolerance(0.25, 1.7)  # 3 % of full scale on each axis
_IQ_COMPRESSION = 0.06


def attenuator(part: Part, codes: Ints, parts: int, lot: Lot) -> Complexes:
    """Switched pads, whose phase turns as they attenuate."""
    per_db = 1j * np.radians(_ATTENUATOR_TURN_DEG_PER_DB) + _ATTENUATOR_PER_DB.draw(lot, parts, 1)
    return np.asarray(per_db * part.loss_db(codes) + _sections(part, codes, parts, lot, _ATTENUATOR_TOP_BIT))


def switched_shifter(part: Part, codes: Ints, parts: int, lot: Lot) -> Complexes:
    """Switched lines or filters, one section for each bit."""
    return _sections(part, codes, parts, lot, _SHIFTER_TOP_BIT)


def vector_modulator(part: Part, codes: Ints, parts: int, lot: Lot) -> Complexes:
    """Two quantised, slightly compressing multipliers in imperfect quadrature. No sum over bits fits it."""
    wanted = np.exp(1j * np.angle(part.response(codes)))
    in_phase, quadrature = _multiplier(wanted.real), _multiplier(wanted.imag)
    imbalance = np.exp(_IQ_IMBALANCE.draw(lot, parts, 1) / 2)
    delivered = in_phase * imbalance + 1j * quadrature / imbalance + _IQ_OFFSET.draw(lot, parts, 1)
    return np.asarray(np.log(delivered / wanted))


def _multiplier(wanted: Floats) -> Floats:
    level = np.round(wanted * _IQ_COUNTS) / _IQ_COUNTS
    return np.asarray(level * (1 + _IQ_COMPRESSION * (1 - level**2)))


def _sections(part: Part, codes: Ints, parts: int, lot: Lot, top_bit: Tolerance) -> Complexes:
    """Each section adds its error when it is in, and neighbours that are both in reflect on each other."""
    bits = np.arange((part.count - 1).bit_length())[::-1]
    switched_in = (codes >> bits[:, None]) & 1
    size = np.sqrt(0.5 ** np.arange(len(bits)))[:, None]
    neighbours = switched_in[:-1] * switched_in[1:] * np.sqrt(size[:-1])
    errors = top_bit.draw(lot, parts, len(bits)) @ (switched_in * size)
    return np.asarray(errors + _NEIGHBOUR_MISMATCH.draw(lot, parts, len(neighbours)) @ neighbours)
