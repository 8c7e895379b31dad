"""What procedures return."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from calibd.array.controls import State
from calibd.array.numbering import numbers_of
from calibd.array.units import CONVENTION
from calibd.calibration.model import ArrayModel
from calibd.calibration.problem import Band
from calibd.records import Bools, Complexes, Floats, Record


class Diagnosis(Record):
    """A finding in the user's words. An `error` keeps the run from being called done."""

    code: str
    severity: Literal["note", "warning", "error"]
    message: str
    elements: tuple[int, ...] = ()
    """Counted from 1."""


def any_error(diagnoses: Iterable[Diagnosis]) -> bool:
    return any(each.severity == "error" for each in diagnoses)


class ErrorBudget(Record):
    """Relative rms weight errors over the live elements, and the sidelobes that follow from them."""

    quantisation: float
    """What the nearest states leave."""
    estimation: float
    """What noise and the limits of the model leave."""
    expected: float
    """Both together, taking the probe path as exact."""
    element_uncertainty: Floats
    """Relative rms uncertainty of each element's wave, from `estimation`; 0 for dead elements."""
    element_error: Floats
    """Each element's expected error from both causes, relative to the rms weight."""
    path_position: float | None
    """What a misplaced probe may add; None if the probe's position is not stated."""
    path_model: float
    """What the path's model may add."""
    path_note: str
    design_sidelobe_db: float | None
    """None where the design has no sidelobes, or the array is too large to evaluate."""
    expected_sidelobe_db: float | None
    """The median, taking the probe path as exact."""
    sidelobe_with_path_db: float | None


class Calibration(Record):
    """The result at one frequency: the learned array, and the codes for one beam on it."""

    band: Band
    model: ArrayModel
    power_only: bool
    live: Bools
    state: State
    budget: ErrorBudget
    convention: str = CONVENTION

    @property
    def dead_elements(self) -> list[int]:
        """Counted from 1."""
        return list(numbers_of(~self.live))

    @property
    def channel_gains(self) -> Complexes:
        """Each channel's error, given the probe path; zero for dead elements."""
        return self.band.channels(self.model.gains, self.live)

    @property
    def attenuation_db(self) -> Floats:
        """The attenuators' settings."""
        return self.band.controls.attenuators.loss_db(self.state.attenuator_codes)

    def waves(self, state: State | None = None) -> Complexes:
        """What the channels are predicted to deliver, by default with the calibrated codes."""
        return np.asarray(self.channel_gains * self.model.response(state or self.state))


class Progress(Record):
    """One point of a convergence curve."""

    readings: int
    error: float
    """The relative rms weight error expected at that point."""


class Verification(Record):
    """Fresh readings set against the model's prediction of them."""

    readings: int
    residual: float
    """Rms miss, relative to the rms signal."""
    expected_residual: float
    """What noise and the model's stated uncertainty explain."""
    level_db: float
    """How much stronger the whole signal was than predicted."""
    unexplained_error: float
    """The weight error that the rest implies; 0 unless it is significant."""
    passed: bool


class TrackingSummary(Record):
    corrections: int
    """How often the beam's codes changed."""
    drift: float
    """Relative rms movement of the channels since the calibration."""
    sidelobe_db: float | None
    dithered_sidelobe_db: float | None
    """The median while the dither is on."""


class Outcome(Record):
    """The end of any procedure."""

    calibrations: tuple[Calibration, ...] = ()
    """One for each frequency; empty if the readings allowed none."""
    diagnoses: tuple[Diagnosis, ...] = ()
    convergence: tuple[Progress, ...] = ()
    verifications: tuple[Verification, ...] = ()
    """One for each frequency, if the procedure verifies."""
    tracking: TrackingSummary | None = None

    @property
    def succeeded(self) -> bool:
        return bool(self.calibrations) and not any_error(self.diagnoses)

    @property
    def state(self) -> State:
        """The codes to leave applied after success."""
        return self.calibrations[0].state
