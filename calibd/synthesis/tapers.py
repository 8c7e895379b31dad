"""Classic amplitude tapers."""

from typing import Literal

import numpy as np
from pydantic import Field

from calibd.array.units import to_db
from calibd.errors import InputError
from calibd.patterns.far_field import steering_weights
from calibd.records import Floats
from calibd.synthesis import windows
from calibd.synthesis.design import Beam, Design, Task

_SAME_WAVELENGTHS = 1e-3
_FINE_SAMPLES = 257
_DEEPEST_NOMINAL_DB = -20.0


class WindowBeam(Beam):
    """A taper with no parameter."""

    method: Literal["uniform", "cosine", "triangular", "hann", "hamming", "blackman", "blackman_harris"] = (
        "uniform"
    )

    def window(self, count: int) -> Floats:
        return windows.named_window(self.method, count)


class TaylorBeam(Beam):
    """Taylor's taper: a few nearly equal sidelobes, then falling ones."""

    method: Literal["taylor"] = "taylor"
    sidelobe_db: float = Field(default=-30.0, ge=-150, lt=0)
    """The level of the nearest sidelobes."""
    nbar: int = Field(default=4, ge=1, le=100)
    """One more than the number of nearly equal sidelobes on each side."""

    def window(self, count: int) -> Floats:
        return windows.taylor(count, self.nbar, self.sidelobe_db)


class ChebyshevBeam(Beam):
    """Dolph's taper: equal sidelobes, and the narrowest beam that has them."""

    method: Literal["chebyshev"] = "chebyshev"
    sidelobe_db: float = Field(default=-30.0, ge=-150, lt=0)
    """The level of every sidelobe."""

    def window(self, count: int) -> Floats:
        return windows.chebyshev(count, self.sidelobe_db)


class KaiserBeam(Beam):
    """Kaiser's taper."""

    method: Literal["kaiser"] = "kaiser"
    beta: float = Field(default=3.0, ge=0, le=50)
    """0 is uniform; more gives lower sidelobes and a wider beam."""

    def window(self, count: int) -> Floats:
        return np.kaiser(count, self.beta)


Taper = WindowBeam | TaylorBeam | ChebyshevBeam | KaiserBeam


def taper(task: Task, beam: Taper) -> Design:
    """The product of the window along each axis, steered."""
    positions = task.geometry.positions_wavelengths
    amplitudes, cells, even = np.ones(len(positions)), 1, True
    for coordinates in positions.T:
        ordered = np.sort(coordinates)
        stations = ordered[np.diff(ordered, prepend=-np.inf) > _SAME_WAVELENGTHS]
        cells *= len(stations)
        if len(stations) == 1:
            continue
        if np.ptp(np.diff(stations)) < _SAME_WAVELENGTHS:
            amplitudes *= np.interp(coordinates, stations, beam.window(len(stations)))
        else:
            even, margin = False, np.diff(stations).mean() / 2
            aperture = np.linspace(stations[0] - margin, stations[-1] + margin, _FINE_SAMPLES)
            amplitudes *= np.interp(coordinates, aperture, beam.window(_FINE_SAMPLES))
    if np.abs(amplitudes).max() < 1e-9:
        raise InputError(f"beam: a {beam.method} taper is zero at the edges, and this array has nothing else")
    notes: tuple[str, ...] = ()
    if beam.method != "uniform" and not (even and cells == len(positions)):
        notes = (
            f"A {beam.method} taper keeps its sidelobe level only on a full, evenly spaced line or grid; "
            'method = "minimax" suits any geometry.',
        )
    weights = amplitudes * steering_weights(task.geometry, beam.target)
    return Design(task.geometry, weights, beam, notes=notes, nominal_sidelobe_db=_nominal_sidelobe_db(beam))


def _nominal_sidelobe_db(beam: Taper) -> float:
    """The level that was asked for, or else that of the window on a long line."""
    if isinstance(beam, TaylorBeam | ChebyshevBeam):
        return beam.sidelobe_db
    pattern = np.abs(np.fft.rfft(beam.window(_FINE_SAMPLES), 16 * _FINE_SAMPLES))
    first_null = np.argmax(np.diff(pattern) > 0)
    # A short line falls well short of a deep window's level, and nobody asked for that level by name.
    return max(float(to_db(pattern[first_null:].max() / pattern[0])), _DEEPEST_NOMINAL_DB)
