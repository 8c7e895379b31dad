"""What a run is asked to do: all that is needed to start it, or to start it again from the record."""

from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any, Self

from calibd.array.controls import State
from calibd.bench.bench import Bench
from calibd.calibration.results import Calibration
from calibd.config.setup import Setup
from calibd.locks import owning_instruments
from calibd.records import Record
from calibd.status.states import Kind


class Options(Record):
    """What a job lays over its configuration."""

    beam: dict[str, Any] | None = None
    calibration: dict[str, Any] | None = None
    tracking: dict[str, Any] | None = None
    verify_readings: int | None = None
    basis_run: int | None = None
    """For a queued job, whose basis may not exist yet."""


class Basis(Record):
    """What a job starts from. For a reference, having neither field means the nominal codes."""

    name: str
    calibrations: tuple[Calibration, ...] = ()
    codes: State | None = None
    caution: str = ""
    """A reason to doubt it."""


@dataclass(frozen=True)
class Job:
    kind: Kind
    setup: Setup
    """With the options applied."""
    options: Options
    basis: Basis | None = None

    @classmethod
    def of(cls, kind: Kind, setup: Setup, options: Options, *, allow_files: bool = True) -> Self:
        """Validates the options against the configuration."""
        setup = setup.with_overrides(
            beam=options.beam,
            calibration=options.calibration,
            tracking=options.tracking,
            allow_files=allow_files,
        )
        return cls(kind, setup, options)

    def starting_from(self, basis: Basis) -> Self:
        """Refuses a calibration of another array."""
        if basis.calibrations:
            self.setup.check_same_array(basis.calibrations, basis.name)
        return replace(self, basis=basis)

    @property
    def seed(self) -> int:
        config = self.setup.config
        return config.tracking.seed if self.kind == "track" else config.calibration.seed


def owning_bench(bench: Bench) -> AbstractContextManager[None]:
    """A simulated bench exists only inside its own process, so no other can be using it."""
    return nullcontext() if bench.truth else owning_instruments(bench.addresses)
