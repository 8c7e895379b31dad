"""Which elements a run found at fault, and how each kind is marked."""

from collections.abc import Sequence
from typing import NamedTuple

from calibd.report.colours import ALARM, DESIRED, EXPECTED
from calibd.status.findings import Diagnosis

_MARKS = {
    "dead_element": ("dead", ALARM),
    "weak_element": ("weak", "#9a5b00"),
    "stuck_bit": ("stuck bit", "#7b3fa0"),
    "frozen_control": ("frozen part", EXPECTED),
    "frozen_element": ("frozen", "#005b8f"),
    "jump": ("jumped", "#c2187a"),
    "swapped_elements": ("swapped", DESIRED),
}


class Fault(NamedTuple):
    name: str
    colour: str
    elements: list[int]
    """Counted from 1."""


def faults_of(diagnoses: Sequence[Diagnosis], dead_elements: Sequence[int]) -> list[Fault]:
    """Gather the elements by kind of fault. The dead are given apart, since later runs do not name them."""
    elements: dict[str, set[int]] = {code: set() for code in _MARKS} | {"dead_element": set(dead_elements)}
    for each in diagnoses:
        if each.code in elements:
            elements[each.code].update(each.elements)
    return [Fault(*_MARKS[code], sorted(found)) for code, found in elements.items() if found]
