"""What a run is asked to do: all that is needed to start it, or to start it again from the record."""

from dataclasses import dataclass, replace
from typing import Self

from calibd.config.loading import parse_setup
from calibd.config.setup import Setup
from calibd.formats.inputs import Inputs
from calibd.jobs.basis_checks import fitted_to, require_same_route, with_usable_tables
from calibd.status.kinds import Kind
from calibd.store.records import Basis, JobRecord, Options


@dataclass(frozen=True)
class Job:
    kind: Kind
    setup: Setup
    """With the options applied."""
    options: Options
    basis: Basis | None = None

    @classmethod
    def of(cls, kind: Kind, setup: Setup, options: Options, *, allow_files: bool = True) -> Self:
        """Lay the options over the configuration, and validate them."""
        setup = setup.with_overrides(
            beam=options.beam,
            calibration=options.calibration,
            tracking=options.tracking,
            allow_files=allow_files,
        )
        if options.log:
            setup = replace(setup, identity=replace(setup.identity, power_only=options.log.power_only))
        return cls(kind, setup, options)

    @property
    def awaits_basis(self) -> bool:
        """It starts from a calibration that has not been looked up yet."""
        return self.basis is None and (self.kind.traits.needs_basis or self.options.recalibrates)

    def starting_from(self, basis: Basis) -> Self:
        """Give the job its basis, refusing one that would mean something else on this bench."""
        if self.kind is Kind.CALIBRATE:
            return replace(self, basis=with_usable_tables(basis, self.setup))
        return replace(
            self, basis=fitted_to(basis, self.setup, reads_probe=self.kind in (Kind.VERIFY, Kind.TRACK))
        )

    def require_same_bench(self, setup: Setup, name: str) -> None:
        """Refuse to go on with the instruments of `setup` if the job's codes mean something else there."""
        own = self.setup
        own.identity.require_same(setup.identity, name, except_for=("positions",))
        require_same_route(name, own.config.signal_path.name, own.signal_chain, setup)

    @classmethod
    def recorded(cls, record: JobRecord) -> Self:
        """Rebuild a job from the store. It needs none of the original files."""
        setup = parse_setup(record.configuration, Inputs.recorded(record.files, tolerant=True))
        return replace(cls.of(record.kind, setup, record.options), basis=record.basis)

    @property
    def record(self) -> JobRecord:
        """What the store keeps of it, with the files that have been read so far."""
        setup, config = self.setup, self.setup.config
        seed = (config.tracking if self.kind is Kind.TRACK else config.calibration).seed
        files = dict(setup.inputs.files)
        return JobRecord(
            self.kind,
            setup.text,
            files,
            self.options,
            seed,
            setup.identity.key,
            self.basis,
            config.signal_path.name,
            setup.signal_chain,
        )
