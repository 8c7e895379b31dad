"""What the attenuators or the phase shifters of the simulated array really do."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from calibd.array.controls import CONTINUOUS_BITS, Control, Part
from calibd.errors import InputError
from calibd.records import Complexes, Ints
from calibd_sim import part_errors
from calibd_sim.seeds import stream
from calibd_sim.settings import SimulatorSettings

Role = Literal["attenuator", "shifter"]
_ErrorModel = Callable[[Part, Ints, int, part_errors.Lot], Complexes]

_SHIFTER_MODELS: dict[str, _ErrorModel] = {
    "switched": part_errors.switched_shifter,
    "vector_modulator": part_errors.vector_modulator,
}
_TABLE_BITS = 8
_FINE_BITS = 12


def continuous_attenuator(max_db: float) -> Part:
    return Part(count=2**CONTINUOUS_BITS, step_db=max_db / (2**CONTINUOUS_BITS - 1))


class _RealType:
    """All the parts of one type. Neighbouring codes of a part with over 256 even steps share their error."""

    def __init__(self, part: Part, elements: Ints) -> None:
        self.part = part
        self.elements = elements
        self._shift = max((part.count - 1).bit_length() - _TABLE_BITS, 0) if part.table is None else 0
        self.cell_codes = np.arange(0, part.count, 2**self._shift)
        self._table: Complexes | None = None

    def spoil(self, log_errors: Complexes) -> None:
        """Give each element its errors, of shape (elements, cells)."""
        nominal = 1 if self._shift else self.part.response(self.cell_codes)
        self._table = (nominal * np.exp(log_errors)).ravel()

    def response(self, codes: Ints) -> Complexes:
        if self._table is None:
            return self._nominal(codes)
        first_cells = np.arange(len(self.elements)) * len(self.cell_codes)
        if not self._shift:
            return np.asarray(self._table[first_cells + codes])
        return np.asarray(self._table[first_cells + (codes >> self._shift)] * self._nominal(codes))

    def _nominal(self, codes: Ints) -> Complexes:
        fine = 2**_FINE_BITS
        if not self.part.is_continuous or codes.size < 4 * fine:
            return self.part.response(codes)
        # Uniform steps multiply, and two short look-ups are quicker than the exponential.
        coarse = self.part.response(np.arange(0, self.part.count, fine))
        return np.asarray(coarse[codes >> _FINE_BITS] * self.part.response(codes & (fine - 1)))


class RealControl:
    """One control of every element, at one frequency, with its hidden errors and faults."""

    def __init__(
        self, control: Control, role: Role, settings: SimulatorSettings, frequency_ratio: float
    ) -> None:
        self._role = role
        self._types = [_RealType(part, elements) for part, elements in control.groups()]
        self._last_codes = np.array([part.count - 1 for part in control.parts])[control.part_of]
        self._reversed = role == "shifter" and settings.reversed_shifters
        self._stuck_low, self._stuck_high = _stuck_masks(control, role, settings, self._last_codes)
        if settings.parts == "ideal":
            return
        for index, each in enumerate(self._types):
            # Elements behind one physical part share its errors.
            channels, row_of = np.unique(control.channel_of[each.elements], return_inverse=True)
            name = f"{role} type {index}"
            other_unit = (
                stream(settings.seed, f"{name} of unit {settings.unit}") if settings.unit > 1 else None
            )
            lot = part_errors.Lot(stream(settings.seed, name), other_unit)
            if each.part.count > 1:
                errors = _error_model(role, index, settings)(each.part, each.cell_codes, len(channels), lot)
                errors = errors.real + 1j * frequency_ratio * errors.imag
                each.spoil(settings.part_error_scale * errors[row_of])

    def response(self, codes: Ints) -> Complexes:
        """For commanded codes of shape (..., elements)."""
        if (codes < 0).any() or (codes > self._last_codes).any():
            raise ValueError(f"the simulated array was sent a code that its {self._role} does not have")
        if self._stuck_low.any() or self._stuck_high.any():
            codes = np.minimum((codes & ~self._stuck_low) | self._stuck_high, self._last_codes)
        codes = codes.astype(np.intp, copy=False)
        if len(self._types) == 1:
            response = self._types[0].response(codes)
        else:
            response = np.empty(codes.shape, complex)
            for each in self._types:
                response[..., each.elements] = each.response(codes[..., each.elements])
        return response.conj() if self._reversed else response


def _error_model(role: Role, type_index: int, settings: SimulatorSettings) -> _ErrorModel:
    if role == "attenuator":
        return part_errors.attenuator
    return _SHIFTER_MODELS[settings.shifter_models[type_index % len(settings.shifter_models)]]


def _stuck_masks(
    control: Control, role: Role, settings: SimulatorSettings, last_codes: Ints
) -> tuple[Ints, Ints]:
    """For each element, the code bits that stay 0 and those that stay 1."""
    masks = np.zeros((2, len(last_codes)), np.int64)
    for stuck in (each for each in settings.stuck_bits if each.control == role):
        if 2**stuck.bit > last_codes[stuck.element - 1]:
            raise InputError(
                f"[simulator] stuck_bits: the {role} of element {stuck.element} has no bit {stuck.bit}"
            )
        masks[stuck.value, control.channel_of == control.channel_of[stuck.element - 1]] |= 2**stuck.bit
    for element in settings.frozen_attenuators if role == "attenuator" else settings.frozen_shifters:
        masks[:, control.channel_of == control.channel_of[element - 1]] = [[-1], [0]]
    return masks[0], masks[1]
