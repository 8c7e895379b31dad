"""The path from each channel to the probe at each position, as a function of what the survey fits.

    path[p, n] = level[p] * sum_m (direct[p, m] + echoes[p, m]) * coupling[m, n]

All unknowns form one real vector, in named blocks. A complex block holds its real parts, then its imaginary.
"""

from collections.abc import Iterator

import numpy as np

from calibd.array.geometry import Geometry
from calibd.calibration.survey.coupling_terms import SMOOTH_TERMS, coupling_terms, neighbour_steps
from calibd.calibration.survey.echoes import Echo, echo_waves
from calibd.calibration.survey.rays import AIMED_RMS, EDGE_MARGINS_WAVELENGTHS, EVEN_RMS, ODD_RMS, Rays
from calibd.calibration.survey.stated import Placement
from calibd.records import Complexes, Floats

# The priors, as standard deviations of each real unknown. docs/survey-method.md gives the reasons.
_FREE_LEVEL = 30.0
_STRETCH = 0.001
_DOUBTED_STRETCH = 0.2
_AIMED_SHARE_OFF_A_TURNTABLE = 0.03
_PHASE_SHARE = 0.5
_EDGE = 0.05
_TILT = 0.01
_SMOOTH_COUPLING = np.repeat([0.12, 0.12, 0.02], SMOOTH_TERMS // 3)
_NEIGHBOUR_COUPLING = 0.015
_SHARE_LEFT_BY_KNOWN_COUPLING = 0.25

LEARNED_BLOCKS = ("placing", "even", "odd", "aimed", "edges", "tilt", "smooth", "neighbours")
"""The blocks whose priors' sizes are themselves learned from the readings."""
_PATTERN_BLOCKS = ("even", "odd", "aimed", "edges")
COUPLING_BLOCKS = ("smooth", "neighbours")
# A stated pattern may be zero where the real one is only weak.
_WEAKEST_ELEMENT_FIELD = 0.01
_DIFFERENCE_STEP = 1e-7


class PathModel:
    """Predicts the paths and their derivatives for one frequency."""

    def __init__(
        self,
        geometry: Geometry,
        placement: Placement,
        known_coupling: Complexes | None = None,
        doubt_spacing: bool = False,
    ) -> None:
        self.geometry, self.placement = geometry, placement
        self.steps_wavelengths = neighbour_steps(geometry.positions_wavelengths)
        self.terms = coupling_terms(geometry.positions_wavelengths, self.steps_wavelengths)
        self._impedance = np.eye(geometry.size) if known_coupling is None else np.linalg.inv(known_coupling)
        self.echoes: tuple[Echo, ...] = ()
        count = len(placement.stated_wavelengths)
        unknown = 1.0 if known_coupling is None else _SHARE_LEFT_BY_KNOWN_COUPLING
        aimed = 1.0 if placement.is_turntable else _AIMED_SHARE_OFF_A_TURNTABLE
        self.priors: dict[str, Floats] = {
            "level": np.full(2 * count, _FREE_LEVEL),
            "mount": np.ones(placement.shared_causes),
            "placing": np.ones(3 * count),
            "stretch": np.full(2, _DOUBTED_STRETCH if doubt_spacing else _STRETCH),
            "even": np.concatenate([EVEN_RMS, EVEN_RMS * _PHASE_SHARE]),
            "odd": np.tile(ODD_RMS, 2),
            "aimed": np.concatenate([AIMED_RMS * aimed, AIMED_RMS * aimed * _PHASE_SHARE]),
            "edges": np.full(4 * len(EDGE_MARGINS_WAVELENGTHS), _EDGE),
            "tilt": np.full(2 * count, _TILT),
            "smooth": np.tile(_SMOOTH_COUPLING * unknown, 2),
            "neighbours": np.full(2 * len(self.steps_wavelengths), _NEIGHBOUR_COUPLING),
        }

    def add_echo(self, echo: Echo) -> None:
        """Append the blocks of one more echo to the unknowns."""
        index = len(self.echoes)
        place, strength = echo.priors(len(self.placement.stated_wavelengths))
        self.echoes = (*self.echoes, echo)
        self.priors = self.priors | {f"echo place {index}": place, f"echo strength {index}": strength}

    @property
    def size(self) -> int:
        """How many real unknowns there are."""
        return sum(map(len, self.priors.values()))

    def block(self, first: str, last: str | None = None) -> slice:
        """Return where a block, or a run of blocks, lies among the unknowns."""
        names, sizes = list(self.priors), [len(each) for each in self.priors.values()]
        return slice(sum(sizes[: names.index(first)]), sum(sizes[: names.index(last or first) + 1]))

    def complex_values(self, unknowns: Floats, *names: str) -> Complexes:
        """Return complex blocks, joined along the last axis."""
        halves = (np.split(unknowns[..., self.block(name)], 2, axis=-1) for name in names)
        return np.concatenate([real + 1j * imaginary for real, imaginary in halves], axis=-1)

    def places_wavelengths(self, unknowns: Floats) -> Floats:
        return self.placement.places_wavelengths(unknowns[self.block("mount", "placing")])

    def rays(self, unknowns: Floats) -> Rays:
        return Rays.between(self.places_wavelengths(unknowns), self._elements(unknowns))

    def coupling(self, unknowns: Floats) -> Complexes:
        """Return the matrix that takes the channels' waves to the elements' currents."""
        mutual = np.tensordot(self.complex_values(unknowns, *COUPLING_BLOCKS), self.terms, 1)
        return np.asarray(np.linalg.inv(self._impedance + mutual))

    def direct(self, unknowns: Floats, rays: Rays | None = None) -> Complexes:
        """Return the direct field at each position for a unit current in each element."""
        rays = rays or self.rays(unknowns)
        pattern = np.tensordot(
            self.complex_values(unknowns, *_PATTERN_BLOCKS),
            np.concatenate([rays.pattern_terms(), rays.edge_terms()]),
            1,
        )
        tilts = unknowns[self.block("tilt")].reshape(2, -1, 1)
        field = rays.wave * np.exp(pattern + np.sum(tilts * rays.off_aim(), axis=0))
        if self.geometry.element is not None:
            field *= np.maximum(self.geometry.element.field(rays.directions), _WEAKEST_ELEMENT_FIELD)
        return np.asarray(field)

    def echo_fields(self, unknowns: Floats, rays: Rays, direct: Complexes) -> Iterator[Complexes]:
        """Yield what each echo adds to the direct field."""
        for index, echo in enumerate(self.echoes):
            place = echo.place_wavelengths + unknowns[self.block(f"echo place {index}")]
            strengths = self.complex_values(unknowns, f"echo strength {index}")
            yield strengths[:, None] * echo_waves(echo.kind, place[None], self.placement, rays, direct)[0]

    def _field(self, unknowns: Floats, rays: Rays) -> Complexes:
        direct = self.direct(unknowns, rays)
        return sum(self.echo_fields(unknowns, rays, direct), direct)

    def paths(self, unknowns: Floats) -> Complexes:
        """Return the paths by position and channel."""
        field = self._field(unknowns, self.rays(unknowns)) @ self.coupling(unknowns)
        return np.asarray(np.exp(self.complex_values(unknowns, "level"))[:, None] * field)

    def log_derivatives(self, unknowns: Floats) -> Complexes:
        """Return the derivatives of the paths' logarithms, by unknown, position and channel."""
        rays, coupling = self.rays(unknowns), self.coupling(unknowns)
        direct, field = self.direct(unknowns, rays), self._field(unknowns, rays)
        paths = field @ coupling
        alone = np.eye(len(direct))[:, :, None]
        patterns = np.split(rays.pattern_terms() * direct, np.cumsum([len(EVEN_RMS), len(ODD_RMS)]))
        mutual = np.split(-(paths @ self.terms), [SMOOTH_TERMS])
        changes = [
            *_both_parts(alone * field),
            *self.geometry_derivatives(unknowns),
            *(part for each in patterns for part in _both_parts(each)),
            *_both_parts(rays.edge_terms() * direct),
            *(alone * direct * cosines for cosines in rays.off_aim()),
            *(part for each in mutual for part in _both_parts(each)),
        ]
        for index, echo in enumerate(self.echoes):
            place = echo.place_wavelengths + unknowns[self.block(f"echo place {index}")]
            step = _DIFFERENCE_STEP * max(float(np.linalg.norm(place)), 1.0)
            waves = echo_waves(echo.kind, place + step * np.eye(4, 3, -1), self.placement, rays, direct)
            strengths = self.complex_values(unknowns, f"echo strength {index}")[:, None]
            by_strength = waves[:1] if echo.kind == "fixture" else alone * waves[0]
            changes += [(waves[1:] - waves[0]) / step * strengths, *_both_parts(by_strength)]
        stacked = np.concatenate(changes)
        return np.asarray((stacked.reshape(-1, len(coupling)) @ coupling).reshape(stacked.shape) / paths)

    def geometry_derivatives(self, unknowns: Floats) -> tuple[Complexes, Complexes]:
        """Return the field's derivatives by the blocks from "mount" to "stretch".

        Each position's field depends on its own place alone, so three differences serve for all of them.
        """
        places, elements = self.places_wavelengths(unknowns), self._elements(unknowns)
        field = self._field(unknowns, Rays.between(places, elements))

        def change(places: Floats, elements: Floats) -> Complexes:
            return np.asarray(self._field(unknowns, Rays.between(places, elements)) - field)

        step = _DIFFERENCE_STEP * np.maximum(np.linalg.norm(places, axis=1, keepdims=True), 1)
        by_axis = [change(places + step * axis, elements) / step for axis in np.eye(3)]
        stretches = (_DIFFERENCE_STEP * self.geometry.positions_wavelengths * axis for axis in np.eye(2, 3))
        by_stretch = [change(places, elements + each) / _DIFFERENCE_STEP for each in stretches]
        return np.einsum("apn,pak->kpn", by_axis, self.placement.spread_wavelengths), np.array(by_stretch)

    def _elements(self, unknowns: Floats) -> Floats:
        return np.asarray(
            self.geometry.positions_wavelengths * (1 + np.append(unknowns[self.block("stretch")], 0))
        )


def _both_parts(derivatives: Complexes) -> tuple[Complexes, Complexes]:
    """Return the derivatives by the real and by the imaginary parts of complex unknowns."""
    return derivatives, 1j * derivatives
