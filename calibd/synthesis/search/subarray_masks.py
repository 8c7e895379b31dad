"""Subarrays for a mask or nulls: a walk over the borders, each set judged by its convex optimum."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from calibd.errors import InputError
from calibd.records import Ints
from calibd.synthesis.convex.repair import minimax_like, rank
from calibd.synthesis.design import Design, Task

Sizes = tuple[tuple[int, ...], ...]
"""Of the subarrays along each axis."""

_MOST_SOLVES, _FEWEST_SOLVES = 40, 8
_SOLVES_TIMES_ELEMENTS = 4000


def fit_bounds(
    task: Task, free: Design, sizes: Sizes, steps: tuple[int, ...], labels_of: Callable[[Sizes], Ints]
) -> tuple[Design, Sizes]:
    """Start from the design that is `free` of the bounds. An axis whose step is 0 keeps its sizes."""

    def solved(trial: Sizes) -> Design | None:
        try:
            return replace(minimax_like(task, replace(free, subarrays=labels_of(trial))), aim=free.aim)
        except InputError:
            return None

    most = int(np.clip(_SOLVES_TIMES_ELEMENTS // task.geometry.size, _FEWEST_SOLVES, _MOST_SOLVES))
    best, waiting = (free, sizes), [sizes]
    tried: set[Sizes] = set()
    while waiting and len(tried) < most:
        tried.add(trial := waiting.pop(0))
        design = solved(trial)
        if design is not None and rank(design) < rank(best[0]):
            best, waiting = (design, trial), []
        waiting = waiting or [near for near in _moves(best[1], steps) if near not in tried]
        task.progress(len(tried), most, best[0].figures.sidelobe_db or 0.0)
    return best


def _moves(sizes: Sizes, steps: tuple[int, ...]) -> Iterator[Sizes]:
    """Move one border a step: first together with its mirror image, then alone."""
    for mirrored in (True, False):
        for axis, (along, step) in enumerate(zip(sizes, steps, strict=True)):
            for change in np.diff(np.eye(len(along), dtype=int), axis=0) * step:
                for sign in (1, -1):
                    moved = along + sign * (change + mirrored * change[::-1])
                    if moved.min() > 0:
                        yield (*sizes[:axis], tuple(moved.tolist()), *sizes[axis + 1 :])
