"""Which code each file of a folder of states stands for, by what its name says."""

import numpy as np

from calibd.formats.inputs import Inputs
from calibd.formats.notes import Notes
from calibd.formats.numbered_files import NumberedFiles, base_name, numbered_files
from calibd.formats.units import kind_of
from calibd.records import Floats

_UNEVEN = 1.5  # a step so many times the least is a gap; rounding, as in 0, 6, 11, 17 degrees, gives less
_DOUBLING_SLACK = 0.1  # names round their numbers: 5.6, 11, 22, 45
_FEWEST_DOUBLINGS = 2
_FEWEST_BITS = 3  # three files from 1 may well be all, but 7, 15 or 63 are one short
_REMEDY = "give every code a file, named by its code from 0"


def files_by_code(inputs: Inputs, folder: str, files: list[str]) -> list[str]:
    """Return the file of each code from 0. The names hold codes, or settings in dB, degrees or volts."""
    found = numbered_files(inputs, folder, files)
    ordered, numbers, notes = found.files, np.array(found.numbers, float), inputs.notes
    is_a_setting = kind_of(found.unit) in ("ratio", "angle")
    if is_a_setting and numbers[0] < 0 and numbers[-1] <= 0:
        # Gains and phases, which fall as the setting rises.
        ordered, numbers = ordered[::-1], -numbers[::-1]
        notes.warn(f"{folder}: the names are read as losses or delays, so {base_name(ordered[0])} is code 0")
    if found.passed_over and numbers[0] > 0:
        notes.doubt(
            f"{folder}: no file is numbered 0, so {base_name(found.passed_over[0])} may be code 0; "
            "number it if it is, and move it away if not"
        )
    if len(numbers) > 1:
        _check_steps(found, numbers, is_a_setting, folder, notes)
    return ordered


def _check_steps(
    found: NumberedFiles, numbers: Floats, is_a_setting: bool, folder: str, notes: Notes
) -> None:
    """Refuse a gap, which would give every later code the wrong state, and warn where one cannot be seen."""
    steps = np.diff(numbers)
    are_whole = bool((numbers % 1 == 0).all())
    are_codes = found.in_another_base or (are_whole and not found.unit and found.word == "code")
    step = 1.0 if are_codes else float(steps.min())
    gaps = steps > _UNEVEN * step
    order = f"the files are codes 0 to {len(numbers) - 1} in the order of their numbers"
    if gaps.any():
        is_regular = np.mean(~gaps) >= 0.5 or _doubles(numbers)
        is_counted = are_whole and not found.unit and (is_regular or found.word == "state")
        if are_codes or is_counted or (is_regular and (is_a_setting or not found.unit)):
            absent = numbers[np.argmax(gaps)] + step
            notes.doubt(f"{folder}: has no file for number {absent:g}; {_REMEDY}")
        else:
            notes.warn(f"{folder}: the numbers in the names are unevenly spaced; {order}")
    elif found.unit:
        return
    elif numbers[0] > 0 and (are_codes or (numbers[0] == step == 1 and _is_one_short(len(numbers)))):
        notes.doubt(f"{folder}: has no file for number 0; {_REMEDY}")
    elif numbers[0] != 0 or step != 1:
        notes.warn(f"{folder}: the names do not count 0, 1, 2 and have no unit; {order}")


def _doubles(numbers: Floats) -> bool:
    """Say whether these are a part's major states, each with one bit set."""
    positive = numbers[numbers > 0]
    doublings = np.abs(positive[1:] / positive[:-1] / 2 - 1) < _DOUBLING_SLACK
    return bool(doublings.sum() >= max(_FEWEST_DOUBLINGS, len(doublings) - 1))


def _is_one_short(count: int) -> bool:
    return count.bit_length() >= _FEWEST_BITS and (count + 1).bit_count() == 1
