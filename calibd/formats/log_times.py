"""When the readings of a log were taken. Times are optional, so doubt about them is only ever a warning."""

import re
import warnings
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
from dateutil import parser

from calibd.formats.numbers import is_plain_number, parse_number
from calibd.formats.sheet import Sheet
from calibd.records import Floats
from calibd.wording import quoted

_TIME_TITLE = re.compile(
    r"((unix|elapsed|utc|local|date)_?)?(t|time|timestamp|time_stamp|elapsed|epoch)(_(utc|unix))?(_(?P<unit>[a-z]+))?"
)
_SECONDS = {None: 1.0, "s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "min": 60.0, "h": 3600.0}
_DAY_S = 86_400.0
# The year 2001. A smaller number of seconds counts from the start of the script.
_EARLIEST_UNIX_S = 1e9
# Many programs give the Unix time in milliseconds, microseconds or nanoseconds, and do not say so.
_FINER_CLOCKS = (1e3, 1e6, 1e9)
_LONGEST_LOG_S = 3653 * _DAY_S
# Keeps the order of readings that have no times, and is too short to pass for a real interval.
_TICK_S = 1e-5
_DAY_AND_MONTH = re.compile(r"\s*\d{1,2}([/.-])\d{1,2}\1\d{2,4}\b")
_NO_DATE = datetime(2000, 1, 1)
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
# As days this is 86 s between readings. As seconds it would be quicker than any bench.
_LONGEST_STEP_DAYS = 1e-3


def read_times(sheet: Sheet, saved_s: float) -> Floats:
    """Return each row's Unix time. Without dates, the last is taken to be `saved_s`, when the file was."""
    index = next((n for n, column in enumerate(sheet.columns) if _seconds_per_unit(column)), None)
    times_s = _TICK_S * np.arange(len(sheet.rows))
    try:
        if index is not None or "date" in sheet.columns:
            times_s = _stated(sheet, index, saved_s)
    except ValueError as error:
        sheet.notes.warn(f"{error}, so the log's times are passed over")
    if np.ptp(times_s) > _LONGEST_LOG_S:
        sheet.notes.warn(f"{sheet.name}: its times span more than ten years, so only their order counts")
        times_s = _TICK_S * np.unique(times_s, return_inverse=True)[1]
    if _are_unix_times(times_s, saved_s):
        return times_s - max(times_s.max() - saved_s, 0)
    if times_s.min() >= _EARLIEST_UNIX_S:
        sheet.notes.warn(
            f"{sheet.name}: its times are later than the file itself, so only their differences count"
        )
    return np.asarray(times_s - times_s.max() + saved_s)


def _are_unix_times(times_s: Floats, saved_s: float) -> bool:
    """Say whether these can be the moments of a log that was saved then. A day allows for time zones."""
    return bool(times_s.min() >= _EARLIEST_UNIX_S and times_s.max() <= saved_s + _DAY_S)


def _seconds_per_unit(column: str) -> float | None:
    title = _TIME_TITLE.fullmatch(column)
    return _SECONDS.get(title["unit"]) if title else None


def _stated(sheet: Sheet, index: int | None, saved_s: float) -> Floats:
    """Read the column of times, with that of dates if there is one. A ValueError names the cell."""
    indices = [n for n, column in enumerate(sheet.columns) if column == "date"][:1]
    indices += [] if index is None else [index]
    sheet.used.update(indices)
    cells = [" ".join(row[n].removeprefix("'") for n in indices) for _, row in sheet.rows]
    if index is not None and is_plain_number(sheet.rows[0][1][index]):
        numbers = _each(sheet, sheet.cells_at(index), parse_number)
        if sheet.columns[index] == "t" and (np.diff(numbers) < 0).any():
            title = quoted(sheet.titles[index])
            raise ValueError(f"{sheet.name}: the column {title} does not only rise, and may be a temperature")
        if _are_spreadsheet_days(numbers, saved_s):
            return np.array([(_SPREADSHEET_EPOCH + timedelta(days)).timestamp() for days in numbers.tolist()])
        for per_second in _FINER_CLOCKS:
            if _are_unix_times(numbers / per_second, saved_s):
                return numbers / per_second
        return numbers * (_seconds_per_unit(sheet.columns[index]) or 1.0)
    times_s = (
        _each(sheet, cells, _moment) if not _DAY_AND_MONTH.match(cells[0]) else _either(sheet, cells, saved_s)
    )
    if times_s.max() < _EARLIEST_UNIX_S:  # times of day, which start again at midnight
        return np.asarray(np.unwrap(times_s, period=_DAY_S))
    return times_s


def _are_spreadsheet_days(numbers: Floats, saved_s: float) -> bool:
    times_s = (numbers - (datetime(1970, 1, 1) - _SPREADSHEET_EPOCH).days) * _DAY_S
    is_recent = _EARLIEST_UNIX_S < times_s.min() < times_s.max() < saved_s + _DAY_S
    return bool(is_recent and np.median(np.abs(np.diff(numbers))) < _LONGEST_STEP_DAYS)


def _either(sheet: Sheet, cells: list[str], saved_s: float) -> Floats:
    """Read dates such as 03/04/2025, in the order of day and month that keeps the log shortest."""
    day_first = _each(sheet, cells, lambda cell: _moment(cell, day_first=True))
    month_first = _each(sheet, cells, _moment)
    if "." in cells[0][:3] or np.array_equal(day_first, month_first):
        return day_first
    possible = [each for each in (day_first, month_first) if each.max() <= saved_s + _DAY_S] or [day_first]
    chosen = min(possible, key=lambda each: (round(np.ptp(each) / _DAY_S), each.max()))
    if len(possible) > 1 and round(np.ptp(day_first) / _DAY_S) == round(np.ptp(month_first) / _DAY_S):
        sheet.notes.warn(
            f"{sheet.place(0)}: {quoted(cells[0])} may give the day or the month first. It is read as "
            f"the earlier date, {datetime.fromtimestamp(chosen[0]):%Y-%m-%d}, which decides only how old "
            "the result is said to be."
        )
    return chosen


def _moment(cell: str, day_first: bool = False) -> float:
    """Read a date and time, which is local unless it names its zone."""
    with suppress(ValueError):
        return datetime.fromisoformat(cell).timestamp()
    with warnings.catch_warnings(action="error", category=parser.UnknownTimezoneWarning):
        return parser.parse(cell, default=_NO_DATE, dayfirst=day_first).timestamp()


def _each(sheet: Sheet, cells: list[str], parse: Callable[[str], float]) -> Floats:
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = parse(cell)
        except (ValueError, OverflowError, OSError, parser.UnknownTimezoneWarning) as error:
            raise ValueError(f"{sheet.place(row)}: {quoted(cell)} is not understood as a time") from error
    return values
