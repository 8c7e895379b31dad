"""The beam as designed, before the calibration and after it."""

from dataclasses import dataclass
from typing import Self

from calibd.array.geometry import Geometry
from calibd.array.units import weight_error
from calibd.calibration.procedures.reference import GoodState
from calibd.calibration.results import Calibration
from calibd.patterns.aim import Aim
from calibd.records import Complexes
from calibd.report.view import Truth


@dataclass(frozen=True)
class Beam:
    weights: Complexes
    error: float
    """Relative rms, over the live elements."""
    sidelobe_db: float | None
    """Against the level in the desired direction; None with no sidelobes, or too large an array."""


@dataclass(frozen=True)
class BeamChange:
    geometry: Geometry
    desired: Beam
    before: Beam
    """With the codes that perfect channels would need."""
    after: Beam
    is_truth: bool
    aim: Aim | None

    @classmethod
    def of(cls, calibration: Calibration, truth: Truth | None) -> Self:
        """For the first frequency's calibration. Without the truth, the learned model predicts both beams."""
        band, live = calibration.band, calibration.live
        if truth is None:
            before = band.radiated(calibration.waves(GoodState.nominal(band).state))
            after = band.radiated(calibration.waves())
        else:
            before, after = truth.before[0], truth.after[0]
        view = band.sidelobe_view()

        def beam(weights: Complexes) -> Beam:
            sidelobe_db = None if view is None else float(view.level_db(weights))
            return Beam(weights, weight_error(weights[live], band.weights[live]), sidelobe_db)

        return cls(band.geometry, beam(band.weights), beam(before), beam(after), truth is not None, band.aim)

    @property
    def basis(self) -> str:
        return "simulator's truth" if self.is_truth else "predicted"
