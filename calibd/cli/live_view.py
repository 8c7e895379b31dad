"""A job's convergence, drawn in the terminal as it happens."""

import math
import sys
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import closing

from calibd.cli import console
from calibd.cli.connection import describe
from calibd.service.client import Client
from calibd.service.protocol import JobStatus, Snapshot

Curve = Sequence[tuple[int, float]]

_ROWS, _WIDEST = 10, 72
_AXIS_WIDTH = 10
_SMALLEST_ERROR = 1e-6


def follow(client: Client, job: int) -> None:
    """Show a job's progress until it has ended."""
    if not sys.stderr.isatty():
        with console.progress(f"Job {job}") as advance:
            for status, _ in _progress(client, job):
                advance(
                    status.readings,
                    status.planned_readings,
                    describe(status, with_readings=False).partition(": ")[2],
                )
        return
    from rich.live import Live
    from rich.text import Text

    screen = console.rich_console()
    with Live(console=screen, refresh_per_second=10) as live:
        for status, curve in _progress(client, job):
            width = min(_WIDEST, screen.width - _AXIS_WIDTH)
            lines = chart(curve, status.planned_readings or status.readings, status.readings, width)
            live.update(Text("\n".join([describe(status), *lines])))


def chart(curve: Curve, last_readings: int, readings: int, width: int) -> list[str]:
    """The expected error, on a log scale, up to `readings`. Plain characters, which any terminal has."""
    if not curve or not last_readings or width < 2:
        return []
    levels = [math.log(max(error, _SMALLEST_ERROR)) for _, error in curve]
    top = max(levels)
    step = max(top - min(levels), math.log(1.5)) / (_ROWS - 1)
    grid = [[" "] * width for _ in range(_ROWS)]
    for column in range(width):
        at = last_readings * column / (width - 1)
        point = bisect_right(curve, at, key=lambda each: each[0]) - 1
        if point >= 0 and at <= readings:
            grid[round((top - levels[point]) / step)][column] = "*"
    rows = [f"{math.exp(top - row * step):7.1%} |{''.join(cells)}".rstrip() for row, cells in enumerate(grid)]
    return [*rows, f"{'':8}+{'-' * width}", f"{'':9}0{f'{last_readings} readings':>{width - 1}}"]


def _progress(client: Client, job: int) -> Iterator[tuple[JobStatus, Curve]]:
    curve: list[tuple[int, float]] = []
    with closing(client.events()) as events:
        for event in events:
            status = event.job
            if isinstance(event.status, Snapshot):
                status = client.job(job)
                if event.status.job and event.status.job.job == job:
                    curve = list(event.status.convergence)
            if status is None or status.job != job:
                continue
            if status.expected_error is not None and (not curve or curve[-1][1] != status.expected_error):
                curve.append((status.readings, status.expected_error))
            yield status, curve
            if status.state.has_ended:
                return
