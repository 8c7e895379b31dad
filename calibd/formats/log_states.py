"""The state of each row of a log, from the elements' codes or from their settings in dB and degrees."""

import numpy as np

from calibd.array.controls import Control, Controls, Part, States
from calibd.array.numbering import name_elements
from calibd.errors import InputError
from calibd.formats.log_sheet import LogSheet
from calibd.records import Floats, Ints
from calibd.wording import quoted

# Of a step: 0.25 dB may be logged as 0.3, and 5.625 degrees as 6.
_ON_STEP = 0.26
_ATTENUATORS, _SHIFTERS = ("attenuator_code", "attenuation_db"), ("phase_code", "phase_deg", "phase_rad")


def read_states(log: LogSheet, controls: Controls) -> States:
    """Read both controls. One that the array lacks needs no columns, and must have none."""
    for kind, better in (
        ("phase", "phase_code_1 or phase_deg_1"),
        ("attenuation", " or ".join(_ATTENUATORS)),
    ):
        if kind in log.settings:
            title = log.sheet.titles[next(iter(log.settings[kind].values()))[0]]
            raise InputError(
                f"{log.sheet.name}: the column {quoted(title)} has no unit; title it like {better}"
            )
    return States(
        _control_codes(log, controls.attenuators, _ATTENUATORS, "[[attenuators]]"),
        _control_codes(log, controls.shifters, _SHIFTERS, "[[phase_shifters]]"),
    )


def _control_codes(log: LogSheet, control: Control, kinds: tuple[str, ...], table: str) -> Ints:
    sheet, size = log.sheet, len(control.part_of)
    given = [kind for kind in kinds if kind in log.settings]
    is_absent = all(part.count == 1 for part in control.parts)
    if is_absent and given:
        raise InputError(f"{sheet.name}: has columns of {given[0]}, but the configuration has no {table}")
    if not is_absent and not given:
        raise InputError(
            f"{sheet.name}: the configuration has {table}, so the log needs the columns "
            f"{kinds[0]}_1 to {kinds[0]}_{size}, or {kinds[1]}_1 and so on"
        )
    codes = np.zeros((len(sheet.rows), size), np.int32)
    leaders = np.unique(control.channel_of, return_index=True)[1][control.channel_of]
    for kind in given:
        rounded = []
        for element, index in enumerate(_columns(log, kind, size)):
            found, is_exact = _codes(log, index, kind, control.parts[control.part_of[element]])
            rounded += [(int(np.argmin(is_exact)), index)] if not is_exact.all() else []
            if kind == given[0]:
                codes[:, element] = found
            column = sheet.columns[index]
            sheet.refuse(found != codes[:, element], column, f"is not what its {given[0]} gives")
            sheet.refuse(found != codes[:, leaders[element]], column, "differs from the rest of its channel")
        for row, index in rounded[:1]:
            sheet.notes.warn(
                f"{sheet.place(row)}, {sheet.titles[index]}: {sheet.rows[row][1][index]} lies between "
                f"two steps of the configured {table}. This and any like it are taken as the nearest step."
            )
    return codes


def _columns(log: LogSheet, kind: str, size: int) -> list[int]:
    """Return each element's column. The titles count from 1, or from 0 if there is a 0."""
    name, by_number = log.sheet.name, log.settings[kind]
    first = 0 if 0 in by_number else 1
    for number, indices in by_number.items():
        titles = " and ".join(quoted(log.sheet.titles[index]) for index in indices)
        if len(indices) > 1:
            raise InputError(f"{name}: the columns {titles} mean the same")
        if number >= first + size:
            raise InputError(f"{name}: has the column {titles}, but the array has only {size} elements")
    if missing := [number + 1 - first for number in range(first, first + size) if number not in by_number]:
        counting = "" if first else " (its titles count from 0)"
        raise InputError(f"{name}: has no column of {kind} for {name_elements(missing)}{counting}")
    return [by_number[first + element][0] for element in range(size)]


def _codes(log: LogSheet, index: int, kind: str, part: Part) -> tuple[Ints, Ints]:
    """Return a column's codes, and whether each value is one of the part's own settings."""
    values, sheet, column = log.distinct_numbers(index), log.sheet, log.sheet.columns[index]
    if kind.endswith("code"):
        sheet.refuse(values != np.round(values), column, "is not a whole number")
        sheet.refuse((values < 0) | (values >= part.count), column, f"is outside 0 to {part.count - 1}")
        return values.astype(np.int64), np.ones(len(values), bool)
    if kind == "attenuation_db":
        most_db = float(part.loss_db(part.safe_code))
        slack_db = most_db / part.count / 2
        outside = (values < -slack_db) | (values > most_db + slack_db)
        sheet.refuse(outside, column, f"is outside this attenuator's 0 to {most_db:g} dB")
        if part.table is not None:
            return _nearest(part.loss_db(np.arange(part.count)), values, most_db / part.count, np.inf)
        steps = values / part.step_db
    else:
        degrees = np.degrees(values) if kind == "phase_rad" else values
        if part.table is not None:
            return _nearest(np.degrees(np.angle(part.table)), degrees, 360 / part.count, 360)
        steps = degrees % 360 / abs(part.step_deg)
    is_exact = (np.abs(steps - np.rint(steps)) <= _ON_STEP) | part.is_continuous
    return np.rint(steps).astype(np.int64) % part.count, is_exact


def _nearest(settings: Floats, values: Floats, step: float, period: float) -> tuple[Ints, Ints]:
    """Look values up among the settings of a part that is given state by state."""
    distinct, inverse = np.unique(values, return_inverse=True)
    codes, misses = np.empty(len(distinct), np.int64), np.empty(len(distinct))
    for place, value in enumerate(distinct):
        apart = np.abs(settings - value) % period
        apart = np.minimum(apart, period - apart)
        codes[place], misses[place] = apart.argmin(), apart.min()
    return codes[inverse], misses[inverse] <= _ON_STEP * step
