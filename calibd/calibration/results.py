"""What procedures return."""

import math
from typing import Any, Self

from pydantic import SerializerFunctionWrapHandler, model_serializer, model_validator

from calibd.array.controls import State
from calibd.array.identity import ArrayIdentity
from calibd.array.numbering import numbers_of
from calibd.array.units import CONVENTION, common_gain
from calibd.calibration.model import ArrayModel, LearnedArray
from calibd.calibration.problem import DesiredBeam, FrequencyPoint
from calibd.calibration.survey.findings import SurveyFindings
from calibd.records import Bools, Complexes, Floats, Record
from calibd.status.findings import ConvergenceCurve, Diagnosis, Tracking, Verification, any_error

_LEARNED = ("model", "power_only", "live")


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
    """What the path's model may add; for a survey, all that it leaves unknown."""
    path_note: str
    design_sidelobe_db: float | None
    """None where the design has no sidelobes, or the array is too large to evaluate."""
    expected_sidelobe_db: float | None
    """The median, taking the probe path as exact."""
    sidelobe_with_path_db: float | None
    """The median, with everything that `total` counts."""

    @property
    def total(self) -> float:
        """The relative rms error of what radiates: `expected`, and the path's share."""
        return math.hypot(self.expected, self.path_model, self.path_position or 0.0)


class Band(DesiredBeam, FrequencyPoint):
    """What was stated at one frequency, as files have it."""


class Calibration(Record):
    """The result at one frequency: the learned array, a beam, and the codes that set the one on the other."""

    array: LearnedArray
    beam: DesiredBeam
    state: State
    budget: ErrorBudget
    convention: str = CONVENTION

    @property
    def band(self) -> Band:
        """This and the next three are the fields of a calibration file, for programs that go by those."""
        stated = {name: getattr(self.array, name) for name in FrequencyPoint.model_fields}
        return Band(**stated, **dict(self.beam))

    @property
    def model(self) -> ArrayModel:
        return self.array.model

    @property
    def live(self) -> Bools:
        return self.array.live

    @property
    def power_only(self) -> bool:
        return self.array.power_only

    @property
    def dead_elements(self) -> list[int]:
        """The dead elements, counted from 1."""
        return list(numbers_of(~self.array.live))

    @property
    def channel_gains(self) -> Complexes:
        """Each channel's error, given the probe path; zero for dead elements."""
        return self.array.channel_gains

    @property
    def attenuation_db(self) -> Floats:
        """The attenuators' settings."""
        return self.array.controls.attenuators.loss_db(self.state.attenuator_codes)

    @property
    def beam_gain(self) -> complex:
        """The level and phase of the whole beam, which the code choice is free in."""
        return common_gain(self.waves(), self.array.target_waves(self.beam.weights, self.array.live))

    def waves(self, state: State | None = None) -> Complexes:
        """Predict what the channels deliver, by default with the calibrated codes."""
        return self.array.waves(state or self.state)

    @model_serializer(mode="wrap")
    def _as_stored(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Lay the fields out as files have them: what was stated under `band`, and the rest beside it."""
        fields: dict[str, Any] = serialize(self)
        band = fields.pop("array") | fields.pop("beam")
        return {"band": band, **{name: band.pop(name) for name in _LEARNED}, **fields}

    @model_validator(mode="before")
    @classmethod
    def _from_stored(cls, stored: Any) -> Any:
        if not (isinstance(stored, dict) and isinstance(stored.get("band"), dict)):
            return stored
        fields, band = dict(stored), dict(stored["band"])
        del fields["band"]
        beam = {name: band.pop(name) for name in DesiredBeam.model_fields if name in band}
        learned = {name: fields.pop(name) for name in _LEARNED if name in fields}
        return fields | {"array": band | learned, "beam": beam}


def identity_of(*calibrations: Calibration) -> ArrayIdentity:
    """Describe the array that these calibrations, one for each frequency, are of."""
    arrays = [each.array for each in calibrations]
    frequencies_hz, controls = tuple(a.frequency_hz for a in arrays), tuple(a.controls for a in arrays)
    return ArrayIdentity(frequencies_hz, arrays[0].geometry, controls, arrays[0].power_only)


def stored_name(field: str) -> str:
    """Translate a field of a Calibration, such as `array.path.values`, into its name in files."""
    owner, _, rest = field.partition(".")
    if owner not in ("array", "beam"):
        return field
    return rest if rest.startswith(_LEARNED) else f"band.{rest}".rstrip(".")


class Progress(Record):
    """One point of a convergence curve."""

    readings: int
    error: float
    """The relative rms weight error expected at that point."""

    @classmethod
    def along(cls, curve: ConvergenceCurve) -> tuple[Self, ...]:
        return tuple(cls(readings=readings, error=error) for readings, error in curve.points)


class Outcome(Record):
    """The end of any procedure."""

    calibrations: tuple[Calibration, ...] = ()
    """One for each frequency; empty if the readings allowed none."""
    diagnoses: tuple[Diagnosis, ...] = ()
    convergence: tuple[Progress, ...] = ()
    verifications: tuple[Verification, ...] = ()
    """One for each frequency, if the procedure verifies."""
    tracking: Tracking | None = None
    surveys: tuple[SurveyFindings, ...] = ()
    """One for each frequency, if the procedure was a survey."""

    @property
    def succeeded(self) -> bool:
        return bool(self.calibrations) and not any_error(self.diagnoses)

    @property
    def why_failed(self) -> str:
        """The errors among the diagnoses, a line each; empty after a success."""
        errors = "\n".join(each.message for each in self.diagnoses if each.severity == "error")
        return errors or ("" if self.calibrations else "the readings gave no calibration")

    @property
    def applied(self) -> Calibration:
        """The first frequency's calibration, whose codes are left applied after success."""
        return self.calibrations[0]

    @property
    def state(self) -> State:
        return self.applied.state

    def with_diagnoses(self, *found: Diagnosis) -> Self:
        """Return a copy with these findings after its own."""
        return self.model_copy(update={"diagnoses": (*self.diagnoses, *found)})
