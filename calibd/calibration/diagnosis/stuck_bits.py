"""Control bits that do not switch, controls that do nothing, and single shifters that turn the wrong way."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calibd.array.controls import Part, States
from calibd.array.numbering import name_elements, numbers_of
from calibd.calibration.fitting.gain_fit import Fit
from calibd.calibration.fitting.residuals import information, sum_by_cell
from calibd.calibration.model import ALL_BITS, ArrayModel, cell_codes, cell_of
from calibd.records import Bools, Complexes, Floats, Ints
from calibd.status.findings import Diagnosis

CONTROL_NAMES = ("attenuator", "phase shifter")
_LEAST_EVIDENCE = 30.0
_SIGMAS_OF_SCATTER = 6.0
# The relative error of one bit that a healthy part may have: against its data sheet, and against its type.
_SCATTER_FROM_NOMINAL = 0.06
_SCATTER_FROM_TYPE = 0.009
# On a scale from 0 for a healthy part to 1 for the fault. Outside this, something else is wrong.
_LIKE_THE_FAULT = (0.7, 1.4)
# A reversed shifter fits this many times better backwards; a symmetric table fits equally both ways.
_BETTER_BACKWARDS = 4


@dataclass(frozen=True)
class _Evidence:
    """For the parts of one type: what each element's readings say of each table entry."""

    correlation: Complexes
    energy: Floats
    total: Complexes
    readings: int
    noise_variance: float

    def inner(self, first: Complexes, second: Complexes) -> Complexes:
        """The inner product of two tables' signals at the probe, without the part that passes for leakage."""
        means = np.sum(first * self.total, axis=-1).conj() * np.sum(second * self.total, axis=-1)
        return np.asarray(np.sum(first.conj() * second * self.energy, axis=-1) - means / self.readings)

    def explained(self, tables: Complexes) -> Floats:
        """The log-likelihood that each element gains from having this table, with its best gain."""
        size = np.maximum(self.inner(tables, tables).real, 1e-6 * self.energy.sum(axis=1))
        return np.asarray(
            np.abs(np.sum(tables.conj() * self.correlation, axis=-1)) ** 2 / size / self.noise_variance
        )


def find_stuck_bits(
    fit: Fit, start: ArrayModel, states: States, shared: Complexes | None
) -> ArrayModel | None:
    """Return `start` with the fit's faults and at most one more in each element, or None if there is none.

    `shared` holds the tables of the parts' types. Without them only gross faults can be told from a type's
    ordinary errors.
    """
    masks = np.array(
        [[side.stuck_low, side.stuck_high] for side in (fit.model.attenuators, fit.model.shifters)]
    )
    best = np.zeros(len(fit.model.gains))
    additions = np.zeros_like(masks)
    for side, part, elements, evidence in _gather(fit, states):
        table = part.response(cell_codes(part))
        if shared is not None:
            table = table * np.exp(shared[side, elements[0], : len(table)])
        scatter = _SCATTER_FROM_NOMINAL if shared is None else _SCATTER_FROM_TYPE
        low, high = masks[side][:, elements]
        healthy = _obeying(part, table, low, high)
        for fault in _faults(part):
            faulty = _obeying(part, table, low | fault[0], (high | fault[1]) & ~fault[0])
            gained = _convincing_gain(evidence, healthy, faulty, scatter)
            better = elements[gained > best[elements]]
            best[elements] = np.maximum(best[elements], gained)
            additions[:, :, better] = 0
            additions[side][:, better] = np.array(fault)[:, None]
    if not best.any():
        return None
    masks |= additions
    return start.model_copy(
        update={
            name: learned.model_copy(update={"stuck_low": low, "stuck_high": high & ~low})
            for (name, learned), (low, high) in zip(start.sides.items(), masks, strict=True)
        }
    )


def reversed_shifters(fit: Fit, states: States) -> Bools:
    """The elements that fit far better with their phases turning the other way."""
    found = np.zeros(len(fit.model.gains), bool)
    for side, part, elements, evidence in _gather(fit, states):
        if side:
            table = part.response(cell_codes(part))
            forwards, backwards = evidence.explained(table), evidence.explained(table.conj())
            found[elements] = backwards > _BETTER_BACKWARDS * forwards + _LEAST_EVIDENCE
    return found


def stuck_diagnoses(model: ArrayModel) -> Iterator[Diagnosis]:
    for name, learned in zip(CONTROL_NAMES, (model.attenuators, model.shifters), strict=True):
        stuck = learned.stuck_low | learned.stuck_high
        if frozen := numbers_of(stuck == ALL_BITS):
            message = (
                f"The {name} does not move the probe on {name_elements(frozen)}: check its control lines "
                "and its place in `elements`. The codes were chosen around the fault, and the expected "
                "error includes it."
            )
            yield Diagnosis(code="frozen_control", severity="warning", message=message, elements=frozen)
        stuck = np.where(stuck == ALL_BITS, 0, stuck)
        for bit in range(int(stuck.max()).bit_length()):
            if elements := numbers_of(stuck >> bit & 1 == 1):
                part = learned.control.parts[learned.control.part_of[elements[0] - 1]]
                message = (
                    f"Bit {bit}{_bit_size(part, bit)} of the {name} does not switch on "
                    f"{name_elements(elements)}. The codes were chosen from the states that remain, and the "
                    "expected error includes it."
                )
                yield Diagnosis(code="stuck_bit", severity="warning", message=message, elements=elements)


def _bit_size(part: Part, bit: int) -> str:
    if part.table is not None:
        return ""
    return (
        f" ({part.step_db * 2**bit:g} dB)"
        if part.step_db
        else f" ({abs(part.step_deg) * 2**bit:.3g} degrees)"
    )


def _faults(part: Part) -> list[tuple[int, int]]:
    """Each as the masks of bits stuck low and stuck high."""
    bits = [1 << bit for bit in range((part.count - 1).bit_length()) if not part.is_continuous]
    return [(ALL_BITS, 0), *((bit, 0) for bit in bits), *((0, bit) for bit in bits)]


def _obeying(part: Part, table: Complexes, low: Ints, high: Ints) -> Complexes:
    """Each element's response to each commanded entry."""
    codes = (cell_codes(part) & ~low[:, None]) | high[:, None]
    return np.asarray(table[cell_of(part, np.minimum(codes, part.count - 1))])


def _convincing_gain(evidence: _Evidence, healthy: Complexes, faulty: Complexes, scatter: float) -> Floats:
    """The log-likelihood gained by the fault, or 0 where noise or a healthy part's scatter could give it."""
    before = evidence.explained(healthy)
    gained = evidence.explained(faulty) - before
    sizes = evidence.inner(healthy, healthy).real * evidence.inner(faulty, faulty).real
    apart = 1 - np.abs(evidence.inner(healthy, faulty)) ** 2 / np.maximum(sizes, np.finfo(float).tiny)
    apart = np.clip(apart, 1e-12, 1)
    # 0 for a healthy part and 1 for a faulty one; a bit error of e sets tables e/2 apart.
    towards = 0.5 + 0.5 * gained / np.maximum(apart * (before + np.maximum(gained, 0)), np.finfo(float).tiny)
    seen = before + np.maximum(gained, 0) > _LEAST_EVIDENCE
    spread = 1.5 * np.median(np.abs(towards[seen] - np.median(towards[seen]))) if seen.any() else 0.0
    uncertainty = np.maximum(scatter / (2 * np.sqrt(apart)), spread)
    least, most = _LIKE_THE_FAULT
    convincing = (gained > _LEAST_EVIDENCE) & (towards > np.maximum(least, _SIGMAS_OF_SCATTER * uncertainty))
    return np.asarray(np.where(convincing & (towards < most), gained, 0.0))


def _gather(fit: Fit, states: States) -> Iterator[tuple[int, Part, Ints, _Evidence]]:
    model, share = fit.model, information(fit.power_only)
    # What is left of the readings when all the other elements are taken out.
    own = fit.inputs * model.gains + (fit.residuals / (share * (1 - fit.used_share)))[:, None]
    own -= own.mean(axis=0)
    sides = [(model.attenuators, states.attenuator_codes), (model.shifters, states.phase_codes)]
    for side, (learned, codes) in enumerate(sides):
        response = learned.response(codes)
        # The other control's response, and any drift.
        carriers = np.divide(fit.inputs, response, out=np.zeros_like(response), where=response != 0)
        for part, elements in learned.control.groups():
            if part.count == 1 or not len(elements):
                continue
            carrier = carriers[:, elements]
            width = len(cell_codes(part))
            cells = cell_of(part, codes[:, elements])
            evidence = _Evidence(
                correlation=sum_by_cell(cells, carrier.conj() * own[:, elements], width),
                energy=sum_by_cell(cells, np.abs(carrier) ** 2, width).real,
                total=sum_by_cell(cells, carrier, width),
                readings=len(states),
                noise_variance=fit.fresh_variance / share,
            )
            yield side, part, elements, evidence
