"""What a run finds, in the plain values that are stored, printed as JSON and sent to clients."""

from collections.abc import Iterable
from typing import Literal, NotRequired, get_args

from pydantic import BaseModel, ConfigDict
from typing_extensions import TypedDict

Severity = Literal["error", "warning", "note"]
PROBE_AWAY = "probe_away"
"""The code of the warning that a survey may have left the probe elsewhere. No fit can find that out."""
_MOST_CURVE_POINTS = 256


class Plain(BaseModel):
    """A frozen value whose unknown fields are ignored, so that an older client can read a newer daemon."""

    model_config = ConfigDict(frozen=True, defer_build=True, use_attribute_docstrings=True)


class Diagnosis(Plain):
    """A finding about the bench or the result, in the user's words."""

    code: str
    severity: Severity
    """A run with an `error` is never done."""
    message: str
    elements: list[int] = []
    """Counted from 1."""


def any_error(diagnoses: Iterable[Diagnosis]) -> bool:
    return any(each.severity == "error" for each in diagnoses)


def gravest_first(diagnoses: Iterable[Diagnosis]) -> tuple[Diagnosis, ...]:
    return tuple(sorted(diagnoses, key=lambda each: get_args(Severity).index(each.severity)))


# Programs index the following by key, so they are typed dictionaries and not models.


class Verification(TypedDict):
    """Fresh readings set against the model's prediction of them."""

    readings: int
    residual: float
    """The rms residual, relative to the rms signal."""
    expected_residual: float
    """What noise and the model's stated uncertainty explain."""
    level_db: float
    """How much stronger the whole signal was than predicted."""
    unexplained_error: float
    """The weight error that the rest implies; 0 unless it is significant."""
    passed: bool


class Dither(TypedDict):
    """How tracking moves the controls around the beam."""

    attenuation_db: float
    """The rms size of an attenuator's move."""
    phase_deg: float
    """The rms size of a phase shifter's move."""
    share: float
    """The share of the readings for which a control is moved."""


def dither_in_words(dither: Dither) -> str:
    sizes = (dither["attenuation_db"], "dB"), (dither["phase_deg"], "degrees")
    moves = " and ".join(f"{size:.3g} {unit}" for size, unit in sizes if size)
    return f"{moves} rms, on each control for {dither['share']:.0%} of the readings" if moves else "none"


class Tracking(TypedDict):
    """What tracking saw and did."""

    corrections: int
    """How often the beam's codes changed."""
    drift: float
    """Relative rms movement of the channels since the calibration."""
    unseen_drift: NotRequired[float]
    """The rms drift that could have escaped it, which the expected error includes."""
    dither: NotRequired[Dither]
    """The one in use at the end."""
    sidelobe_db: float | None
    dithered_sidelobe_db: float | None
    """The median while the dither is on."""


class PathSummary(TypedDict):
    """The probe path that a result rests on."""

    model: str
    source: str
    note: str
    """What it may cost."""


class BudgetSummary(TypedDict):
    """Relative rms weight errors, and the sidelobe levels that follow. See docs/probe-path.md."""

    quantisation: float
    estimation: float
    expected: float
    element_uncertainty: list[float]
    element_error: list[float]
    path_position: float | None
    path_model: float
    design_sidelobe_db: float | None
    expected_sidelobe_db: float | None
    sidelobe_with_path_db: float | None
    expected_nulls_db: NotRequired[list[float]]
    nulls_with_path_db: NotRequired[list[float]]
    level_db: NotRequired[float | None]
    phase_error_deg: NotRequired[float | None]


class ConvergenceCurve:
    """The expected error against the readings taken, thinned evenly so that it never grows long."""

    def __init__(self) -> None:
        self.points: list[tuple[int, float]] = []
        self._spacing = 0

    def add(self, readings: int, error: float) -> None:
        """Add a point. The newest is always kept, in place of one that came too soon after its neighbour."""
        if len(self.points) > 1 and self.points[-1][0] - self.points[-2][0] < self._spacing:
            self.points.pop()
        self.points.append((readings, error))
        if len(self.points) > _MOST_CURVE_POINTS:
            self.points = self.points[::2]
            self._spacing = (readings - self.points[0][0]) // len(self.points)
