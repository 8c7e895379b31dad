"""The colours of all plots, and scales that turn values into colours."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

DESIRED = "#1f2933"
BEFORE = "#e08a3c"
AFTER = "#1769aa"
EXPECTED = "#00876c"
MUTED = "#7b8794"
ALARM = "#c62828"
GRID = "#e4e7eb"

RISING = ("#1a1042", "#3b4a8c", "#23868e", "#4fbf6f", "#fbe73a")
ABOUT_ZERO = ("#5b9bd5", "#f4f4f2", "#eb9a4d")
"""Light enough for dark text to be read on it."""
_SHADES = 256


@dataclass(frozen=True)
class ColourScale:
    low: float
    high: float
    unit: str
    stops: tuple[str, ...] = RISING

    @property
    def palette(self) -> NDArray[np.uint8]:
        """Rows of red, green and blue, from the low end to the high one."""
        stops = np.array([list(bytes.fromhex(stop[1:])) for stop in self.stops])
        places = np.linspace(0, len(stops) - 1, _SHADES)
        channels = [np.interp(places, np.arange(len(stops)), channel) for channel in stops.T]
        return np.column_stack(channels).round().astype(np.uint8)

    def shades(self, values: ArrayLike) -> NDArray[np.uint8]:
        """Return each value's row of the palette. A value beyond the scale takes its end."""
        shares = np.nan_to_num((np.asarray(values) - self.low) / (self.high - self.low)).clip(0, 1)
        return np.asarray((shares * (_SHADES - 1)).round(), np.uint8)

    def colours(self, values: ArrayLike) -> list[str]:
        return ["#" + row.tobytes().hex() for row in self.palette[self.shades(values)]]
