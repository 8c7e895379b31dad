"""The beam as designed, before the calibration and after it."""

from dataclasses import dataclass
from typing import Self

from calibd.array.geometry import Geometry
from calibd.array.units import common_gain, weight_error
from calibd.calibration.codes.budget import likely_waves
from calibd.calibration.procedures.reference import GoodState
from calibd.calibration.results import Calibration
from calibd.patterns.aim import Aim
from calibd.records import Complexes
from calibd.store.records import Truth

_DRAWS = 100


@dataclass(frozen=True)
class Beam:
    weights: Complexes
    error: float
    """Relative rms, over the live elements and whatever those believed dead radiate all the same."""
    sidelobe_db: float | None
    """Against the level in the desired direction; None with no sidelobes, or too large an array."""

    @property
    def is_lost(self) -> bool:
        """Whether a sidelobe is higher than the beam, so that its level has no meaning beside a plot."""
        return self.sidelobe_db is not None and round(self.sidelobe_db, 1) > 0


@dataclass(frozen=True)
class BeamChange:
    geometry: Geometry
    desired: Beam
    before: Beam
    """With the codes that perfect channels would need."""
    after: Beam
    is_truth: bool
    aim: Aim | None
    likely: Complexes
    """Rows of what may radiate after the calibration, taking the probe path as exact."""

    @classmethod
    def of(cls, calibration: Calibration, truth: Truth | None) -> Self:
        """Describe the first frequency's beams. Without the truth, the learned model predicts them."""
        array, design, live = calibration.array, calibration.beam, calibration.array.live
        states = GoodState.nominal(array, design).state, calibration.state
        predicted = [array.radiated(calibration.waves(state)) for state in states]
        actual = predicted if truth is None else [truth.before[0], truth.after[0]]
        view = design.sidelobe_view(array.geometry)

        def beam(weights: Complexes, expected: Complexes) -> Beam:
            sidelobe_db = None if view is None else float(view.level_db(weights))
            # What coupling induces in a dead element is foreseen, and is no fault of the calibration.
            unforeseen = weights - ~live * common_gain(weights[live], expected[live]) * expected
            return Beam(weights, weight_error(unforeseen, design.weights * live), sidelobe_db)

        before, after = map(beam, actual, predicted)
        desired = beam(design.weights, design.weights)
        likely = likely_waves(calibration.waves(), array.wave_variance(calibration.state), _DRAWS)
        return cls(
            array.geometry, desired, before, after, truth is not None, design.aim, array.radiated(likely)
        )

    @property
    def basis(self) -> str:
        return "simulator's truth" if self.is_truth else "predicted"
