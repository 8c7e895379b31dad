"""Elements as people count them: from 1."""

from collections.abc import Iterable
from itertools import groupby

import numpy as np

from calibd.records import Bools


def name_elements(elements: Iterable[int]) -> str:
    """Such as "elements 1-4, 9", for elements counted from 1."""
    numbers = sorted(elements)
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    listed = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"element{'s' if len(numbers) > 1 else ''} {listed}"


def numbers_of(marked: Bools) -> tuple[int, ...]:
    """The marked elements, counted from 1."""
    return tuple(int(index) + 1 for index in np.flatnonzero(marked))
