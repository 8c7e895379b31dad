"""What a report is told about a run."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from calibd.calibration.results import Outcome
from calibd.records import Complexes, Record


class Truth(Record):
    """What a simulated array really did, shape (frequencies, elements): its waves, or its currents
    where the calibration compensates coupling.

    "Before" is the state that would be right if every channel were perfect.
    """

    before: Complexes
    after: Complexes


@dataclass(frozen=True)
class RunView:
    """One run, however it ended. All text is shown as text."""

    run: str
    kind: str
    """calibrate, track, reference, verify or apply."""
    state: str
    """done, failed, aborted, interrupted..."""
    readings: int
    outcome: Outcome | None = None
    reason: str = ""
    """What went wrong, a line each, beyond what the diagnoses say."""
    started: str = ""
    seconds: float | None = None
    version: str = ""
    """Of the calibd that made the run."""
    stages: Mapping[str, int] = field(default_factory=dict)
    """Readings by stage."""
    instruments: Mapping[str, str] = field(default_factory=dict)
    """Identities by instrument name."""
    configuration: str = ""
    overrides: Mapping[str, object] = field(default_factory=dict)
    """Settings that the job laid over the configuration, as JSON values."""
    truth: Truth | None = None
