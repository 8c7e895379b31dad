"""What the store keeps of a run: what was asked for, and what came of it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ConfigDict

from calibd.array.controls import State
from calibd.calibration.lineage import Lineage, SignalChain
from calibd.calibration.results import Calibration, Outcome
from calibd.records import Complexes, Record
from calibd.status.findings import Diagnosis
from calibd.status.kinds import Kind
from calibd.status.summary import Summary


class LogOrigin(Record):
    """The log that a run's readings came from."""

    file: str
    power_only: bool
    """What the log holds counts, whatever probe the configuration has."""


class Options(Record):
    """What a job lays over its configuration."""

    beam: dict[str, Any] | None = None
    calibration: dict[str, Any] | None = None
    tracking: dict[str, Any] | None = None
    verify_readings: int | None = None
    basis_run: int | None = None
    """For a queued job, whose basis may not exist yet."""
    log: LogOrigin | None = None
    recalibrates: bool = False
    """A calibration starts from the tables of its basis."""


class Basis(Record):
    """What a job starts from. For a reference, neither calibrations nor codes means the nominal codes."""

    model_config = ConfigDict(extra="ignore")  # version 1 kept a `caution`, which the lineage now gives

    name: str
    calibrations: tuple[Calibration, ...] = ()
    codes: State | None = None
    run: int | None = None
    """The run that it is the result of, unless it came from a file."""
    lineage: Lineage | None = None
    """As it stood when the job started."""
    cautions: tuple[Diagnosis, ...] = ()
    """How the job's configuration differs from the one that it was made with."""

    @property
    def diagnoses(self) -> list[Diagnosis]:
        """All that a result which rests on it must say."""
        findings = self.lineage.findings if self.lineage else ()
        return [*self.cautions, *(each.about_basis for each in findings)]

    @property
    def suspected_error(self) -> float:
        return max((each.error for each in self.lineage.findings), default=0.0) if self.lineage else 0.0


@dataclass(frozen=True)
class JobRecord:
    """All that is needed to start a job again."""

    kind: Kind
    configuration: str
    files: Mapping[str, bytes]
    """What the configuration names, by name."""
    options: Options
    seed: int
    array_key: str
    basis: Basis | None
    signal_path: str = ""
    signal_chain: SignalChain | None = None


class Truth(Record):
    """What a simulated array really did, shape (frequencies, elements): its waves, or its currents
    where the calibration compensates coupling.

    "Before" is the state that would be right if every channel were perfect.
    """

    before: Complexes
    after: Complexes


@dataclass(frozen=True)
class Run:
    """A recorded run, with its result if it has one."""

    summary: Summary
    outcome: Outcome | None = None
    truth: Truth | None = None
    """What the array really did, if it was simulated."""
    lineage: Lineage | None = None
    started: str = ""
    """When it first opened the bench, or else when it was created: ISO 8601, in UTC."""
    version: str = ""
    """Of the calibd that made it."""
    configuration: str = ""
    options: Options = field(default_factory=Options)
    instruments: dict[str, str] = field(default_factory=dict)
    """Their identities, by name."""
    stages: dict[str, int] = field(default_factory=dict)
    """How many readings each stage took."""
    calibration_file: Path | None = None
    report: Path | None = None
    unwritten: tuple[str, ...] = ()
    """Why either file is missing. The store still holds the result."""

    @property
    def id(self) -> int:
        return self.summary.run

    @property
    def calibrations(self) -> tuple[Calibration, ...]:
        """The result at each frequency."""
        return self.outcome.calibrations if self.outcome else ()
