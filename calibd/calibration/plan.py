"""How a budget of readings is spent, and how large it has to be."""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from calibd.array.controls import Controls
from calibd.calibration.settings import CalibrationSettings
from calibd.calibration.survey.stated import Survey
from calibd.errors import InputError
from calibd.records import Floats

_DEFAULT_READINGS_PER_ELEMENT = 32
_SMALLEST_DEFAULT = 256
# A survey's readings an element, at home and at each further position: 48 or 128 in all, from five.
_SURVEY_READINGS = (36, 3)
_SURVEY_POWER_READINGS = (80, 12)
# A recalibration's readings an element: if the tables still fit, and by default if they do not.
_RECALIBRATION_READINGS = (3, 8)
_RECALIBRATION_POWER_READINGS = (12, 24)
_SMALLEST_RECALIBRATED = 16
# The survey's fit holds about twenty matrices of elements by elements.
FEWEST_SURVEYED, _MOST_SURVEYED = 2, 1024
_NOISE_READINGS = (3, 8)
_VERIFY_READINGS = (8, 48)
# Memory goes as readings times elements: about 250 bytes each with tables, and 12 without.
MOST_ENTRIES_WITH_TABLES = 12_000_000
_MOST_ENTRIES = 200_000_000
# Measured on the simulator: state tables have more unknowns, and see the elements attenuated.
_COST_OF_TABLES = 20.0


@dataclass(frozen=True)
class Plan:
    noise: int
    """Repeats of one state, which measure the receiver's noise."""
    rounds: tuple[int, ...]
    """The dither readings of each round. The array is estimated again after each."""
    verify: int
    learn_states: bool
    further_positions: int = 0
    """How many positions a survey reads before home. Everything above is read at home."""
    per_position: int = 0
    """The readings at each of them."""

    @property
    def before_dither(self) -> int:
        """The readings that are taken before the first round at home."""
        return self.further_positions * self.per_position + self.noise

    @property
    def dither(self) -> int:
        return sum(self.rounds)

    @property
    def total(self) -> int:
        return self.before_dither + self.dither + self.verify


def plan_readings(
    controls: Controls,
    power_only: bool,
    settings: CalibrationSettings,
    survey: Survey | None = None,
    tables_known: bool = False,
) -> Plan:
    """Split the budget, or refuse one that cannot work."""
    _check_shifters(controls, power_only)
    if survey is not None:
        return _plan_survey(controls, power_only, settings, len(survey.positions) - 1, tables_known)
    if tables_known:
        return _plan_recalibration(controls, power_only, settings)
    elements = controls.size
    total = settings.max_readings or _default_budget(elements, power_only)
    learn_states = settings.learn_states
    if learn_states is None:
        learn_states = (
            controls.has_steps
            and total >= fewest_readings(elements, power_only, learn_states=True)
            and total * elements <= MOST_ENTRIES_WITH_TABLES
        )
    fewest = fewest_readings(elements, power_only, learn_states)
    most = (MOST_ENTRIES_WITH_TABLES if learn_states else _MOST_ENTRIES) // elements
    if fewest > most or (total > most and not settings.max_readings):
        raise InputError(_too_many(elements, power_only, learn_states))
    if not fewest <= total <= most:
        limit = f"at least {fewest} are needed" if total < fewest else f"at most {most} fit in memory"
        tables = " and their state tables" if learn_states else ""
        raise InputError(f"calibration.max_readings is {total}, but for {elements} elements{tables} {limit}")
    spare = total - fewest_dither(elements, power_only, learn_states)
    noise = int(np.clip(min(total // 64, spare // 4), *_NOISE_READINGS))
    verify = int(np.clip(min(total // 16, spare - noise), *_VERIFY_READINGS))
    first = max(10 * elements, 96) if power_only else max(2 * elements, 24)
    return Plan(noise, _doubling_rounds(total - noise - verify, first, learn_states), verify, learn_states)


def _plan_recalibration(controls: Controls, power_only: bool, settings: CalibrationSettings) -> Plan:
    """Make the first round enough for the gains. The others are read only if the tables no longer fit."""
    if settings.method != "nlms":
        raise InputError(
            f'calibration.method is "{settings.method}", but only "nlms" can start from a calibration'
        )
    size = max(controls.size, _SMALLEST_RECALIBRATED)
    for_gains, for_tables = _RECALIBRATION_POWER_READINGS if power_only else _RECALIBRATION_READINGS
    total = settings.max_readings or min(for_tables * size, _default_budget(controls.size, power_only))
    plan = plan_readings(controls, power_only, settings.model_copy(update={"max_readings": total}))
    short = min(total, for_gains * size)
    spare = short - fewest_dither(controls.size, power_only, learn_states=False)
    noise = int(np.clip(min(size // 8, spare // 4), *_NOISE_READINGS))
    verify = int(np.clip(min(size // 2, spare - noise), *_VERIFY_READINGS))
    rounds = _doubling_rounds(total - noise - verify, short - noise - verify, plan.learn_states)
    return Plan(noise, rounds, verify, plan.learn_states)


def _plan_survey(
    controls: Controls, power_only: bool, settings: CalibrationSettings, further: int, tables_known: bool
) -> Plan:
    """Give each further position its share of the budget, and plan the rest as a calibration at home."""
    elements = controls.size
    if settings.method != "nlms":
        raise InputError(f'calibration.method is "{settings.method}", but a survey works only with "nlms"')
    if further < 1:
        raise InputError("a survey needs at least two positions")
    if not FEWEST_SURVEYED <= elements <= _MOST_SURVEYED:
        raise InputError(
            f"a survey takes arrays of {FEWEST_SURVEYED} to {_MOST_SURVEYED} elements, not {elements}"
        )
    at_home, at_each = _SURVEY_POWER_READINGS if power_only else _SURVEY_READINGS
    size = max(elements, _SMALLEST_DEFAULT // _DEFAULT_READINGS_PER_ELEMENT)
    at_home, at_each = min(at_home * size, MOST_ENTRIES_WITH_TABLES // elements), at_each * size
    total = settings.max_readings or at_home + further * at_each
    least_at_each = fewest_at_a_position(elements, power_only)
    least_at_home = fewest_readings(elements, power_only, bool(settings.learn_states))
    if total < (fewest := least_at_home + further * least_at_each):
        raise InputError(
            f"calibration.max_readings is {total}, but for a survey of {elements} elements from "
            f"{further + 1} positions at least {fewest} are needed"
        )
    share = total * at_each // (at_home + further * at_each)
    per_position = int(np.clip(share, least_at_each, (total - least_at_home) // further))
    rest = settings.model_copy(update={"max_readings": total - further * per_position})
    return replace(
        plan_readings(controls, power_only, rest, tables_known=tables_known),
        further_positions=further,
        per_position=per_position,
    )


def fewest_at_a_position(elements: int, power_only: bool) -> int:
    """Return the fewest readings at a survey's further position that give its gains, and their noise too."""
    return 8 * (elements + 1) if power_only else elements + max(elements // 2, 12)


def fewest_readings(elements: int, power_only: bool, learn_states: bool) -> int:
    """The smallest budget that is accepted."""
    return fewest_dither(elements, power_only, learn_states) + _NOISE_READINGS[0] + _VERIFY_READINGS[0]


def readings_needed(element_snr: Floats, error: float, *, power_only: bool, learn_states: bool) -> int:
    """The readings after which noise leaves a relative rms weight error of about `error`.

    `element_snr` is each live element's power at the probe, at full level, over the noise power of one
    complex reading. For gains alone this is the Cramer-Rao bound.
    """
    readings = float(np.mean(1 / element_snr)) / error**2
    readings *= (2 if power_only else 1) * (_COST_OF_TABLES if learn_states else 1)
    return max(math.ceil(readings), fewest_readings(len(element_snr), power_only, learn_states))


def fewest_dither(elements: int, power_only: bool, learn_states: bool) -> int:
    """Return the fewest dither readings that are fitted."""
    if learn_states:
        return max(12 * elements, 144) if power_only else max(3 * elements, 48)
    return 6 * (elements + 1) if power_only else elements + 4


def _too_many(elements: int, power_only: bool, learn_states: bool) -> str:
    """Say how large an array can be calibrated, with the default budget and with the least."""
    entries = MOST_ENTRIES_WITH_TABLES if learn_states else _MOST_ENTRIES

    def most_elements(budget: Callable[[int], int]) -> int:
        return bisect_right(range(1, elements + 1), entries, key=lambda size: size * budget(size))

    usual = most_elements(lambda size: _default_budget(size, power_only))
    utmost = most_elements(lambda size: fewest_readings(size, power_only, learn_states))
    limit = f"at most {utmost} can be calibrated{' with learn_states' if learn_states else ''}"
    if usual < utmost:
        limit += f", and more than {usual} need a smaller calibration.max_readings than the default"
    return f"the readings of {elements} elements do not fit in memory: {limit}"


def _default_budget(elements: int, power_only: bool) -> int:
    wanted = max(_DEFAULT_READINGS_PER_ELEMENT * elements, _SMALLEST_DEFAULT) * (2 if power_only else 1)
    enough = 2 * fewest_readings(elements, power_only, learn_states=False)
    return min(wanted, max(MOST_ENTRIES_WITH_TABLES // elements, enough))


def _doubling_rounds(dither: int, first: int, learn_states: bool) -> tuple[int, ...]:
    """Split the dither into rounds that each double the readings so far."""
    rounds = [min(first, dither)]
    while (left := dither - sum(rounds)) > 0:
        rounds.append(sum(rounds) if left >= 2 * sum(rounds) else left)
    if len(rounds) > 1 and not learn_states and rounds[-1] < first:
        rounds[-2:] = [sum(rounds[-2:])]  # a short round would not be orthogonal
    return tuple(rounds)


def _check_shifters(controls: Controls, power_only: bool) -> None:
    fewest_states = min(part.count for part in controls.shifters.parts)
    if fewest_states < 2 or len(set(controls.shifters.channel_of)) < controls.size:
        raise InputError("phase_shifters: every element needs its own, or the probe cannot tell them apart")
    if power_only and fewest_states < 3:
        raise InputError(
            "phase_shifters: with two states, a power-only probe cannot tell a phase from its negative"
        )
