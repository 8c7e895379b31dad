"""The jobs of the command line, for Python programs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from calibd.array.controls import States
from calibd.array.identity import Aspect
from calibd.array.positions import Position
from calibd.config.loading import load_for_safety, load_setup
from calibd.config.setup import Setup
from calibd.errors import InputError
from calibd.formats.inputs import suffix_of
from calibd.jobs.basis import LATEST, NOMINAL_BASIS, Source, find_basis, names_a_run, run_id
from calibd.jobs.foreground import NO_WAY_TO_MOVE, make_safe_in_foreground, run_in_foreground
from calibd.jobs.job import Job
from calibd.jobs.own_loop import export_log, log_job, plan_states, record_log
from calibd.status.kinds import Kind
from calibd.status.states import DEFAULT_OUT, RunState
from calibd.status.summary import Announce
from calibd.store.records import Basis, Options, Run
from calibd.store.store import Store

ConfigSource = str | Path | Setup
Table = dict[str, Any]
"""Keys laid over the configuration's table of the same name."""


@dataclass(frozen=True)
class Lab:
    """Runs jobs and records them under `out`.

    Each job returns a run that is done. Otherwise it raises InputError, before any instrument is
    touched, or RunError, after making the bench safe.
    """

    out: str | Path = DEFAULT_OUT
    progress: Announce | None = None
    trace: Callable[[str], None] | None = None
    """Is given each line that crosses the wire."""
    reports: bool = True
    """Whether each run writes its HTML report, which takes a second or two."""
    move_probe: Callable[[Position], None] | None = None
    """For a survey with no positioner: is given each position, and returns once the probe is there."""

    def calibrate(
        self,
        config: ConfigSource,
        *,
        beam: Table | None = None,
        calibration: Table | None = None,
        start_from: Source | None = None,
    ) -> Run:
        """Calibrate the array, and leave the beam's codes applied.

        `start_from` is a calibration whose state tables are kept as far as they fit, which saves readings.
        """
        options = Options(beam=beam, calibration=calibration, recalibrates=start_from is not None)
        return self._start(Kind.CALIBRATE, config, options, start_from)

    def apply(self, config: ConfigSource, basis: Source = LATEST, *, beam: Table | None = None) -> Run:
        """Set the configuration's beam from a calibration, with no new readings."""
        return self._start(Kind.APPLY, config, Options(beam=beam), basis)

    def verify(self, config: ConfigSource, basis: Source = LATEST, *, readings: int | None = None) -> Run:
        """Check a calibration against a few dozen fresh readings."""
        return self._start(Kind.VERIFY, config, Options(verify_readings=readings), basis)

    def track(self, config: ConfigSource, basis: Source = LATEST, *, tracking: Table | None = None) -> Run:
        """Hold a calibration's beam against drift, until Ctrl-C or `tracking["max_readings"]`."""
        return self._start(Kind.TRACK, config, Options(tracking=tracking), basis)

    def reference(
        self, config: ConfigSource, good: Source = LATEST, *, calibration: Table | None = None
    ) -> Run:
        """Capture the probe path while the array is known good. The run's calibration file is the reference.

        `good` is a calibration, a table of the codes that give the configuration's beam, or `"nominal"`.
        """
        return self._start(Kind.REFERENCE, config, Options(calibration=calibration), good)

    def resume(self, run: int | str = LATEST, config: ConfigSource | None = None) -> Run:
        """Go on with a run from its record. `config` may give other addresses or time-outs for its bench."""
        with Store(self.out, create=False) as store:
            info = store.info(run_id(store, run))
            if info.state is RunState.DONE or not info.resumable:
                why = "is still under way" if not info.state.has_ended else f"has ended ({info.state})"
                raise InputError(f"run {info.run} {why}, and cannot be resumed")
            job = Job.recorded(store.job(info.run))
            if job.awaits_basis:
                raise InputError(f"run {info.run} never began; start it afresh")
            setup = job.setup if config is None else _setup(config)
            job.require_same_bench(setup, f"run {info.run}")
            if job.kind.traits.uses_bench:
                setup.instruments.check_drivable()
            if config is not None:
                store.readdress(info.run, setup.identity.key)
            bench = setup.bench(self.trace) if job.kind.traits.uses_bench else None
            return run_in_foreground(
                store, job, bench, self.progress, info.run, self.reports, self.move_probe
            )

    def reanalyse(
        self, run: int | str = LATEST, config: ConfigSource | None = None, *, calibration: Table | None = None
    ) -> Run:
        """Fit a stored run's readings again, by default with its own configuration. Needs no bench."""
        with Store(self.out, create=False) as store:
            info = store.info(run_id(store, run))
            if not info.kind.traits.identifies or not info.readings:
                raise InputError(f"run {info.run} ({info.kind}) holds no calibration readings")
            record = store.job(info.run)
            original = Job.recorded(record)
            setup, options = original.setup, original.options
            if config is not None:
                setup, options = _setup(config), Options(log=options.log)
            may_differ: tuple[Aspect, ...] = ("positions", "codes", "parts")
            may_differ += ("probe",) if options.log else ()
            original.setup.identity.require_same(setup.identity, f"run {info.run}", except_for=may_differ)
            if calibration:
                options = options.model_copy(
                    update={"calibration": (options.calibration or {}) | calibration}
                )
            basis = Basis(name=f"run {info.run}", run=info.run, lineage=store.lineage(info.run))
            job = Job.of(Kind.REANALYSE, setup, options).starting_from(basis)
            new = store.add(replace(job.record, array_key=record.array_key))
            return run_in_foreground(store, job, None, self.progress, new, self.reports)

    def plan(
        self, config: ConfigSource, to: str | Path | None = None, *, calibration: Table | None = None
    ) -> States:
        """Return the states for your own loop to read, and write them as CSV if there is a `to`."""
        return plan_states(_setup(config).with_overrides(calibration=calibration), Path(to) if to else None)

    def fit(
        self,
        config: ConfigSource,
        log: str | Path,
        *,
        beam: Table | None = None,
        calibration: Table | None = None,
    ) -> Run:
        """Calibrate from a file of readings that your own loop took. Needs no bench, and sets no codes."""
        job, readings = log_job(_setup(config), Path(log), Options(beam=beam, calibration=calibration))
        with Store(self.out) as store:
            run = record_log(store, job, readings)
            return run_in_foreground(store, job, None, self.progress, run, self.reports)

    def export_readings(self, run: int | str, to: str | Path) -> int:
        """Write a stored run's readings as a log that `fit` reads. Returns how many there are."""
        with Store(self.out, create=False) as store:
            return export_log(store, run_id(store, run), Path(to))

    def make_safe(self, config: ConfigSource) -> dict[str, str]:
        """Switch RF off and set full attenuation. Returns the instruments that are not confirmed, and why."""
        bench = (
            config.bench(self.trace) if isinstance(config, Setup) else load_for_safety(config, self.trace)[0]
        )
        return make_safe_in_foreground(bench).unconfirmed

    def _start(self, kind: Kind, config: ConfigSource, options: Options, source: Source | None = None) -> Run:
        job = Job.of(kind, _setup(config), options)
        job.setup.instruments.check_drivable()
        if (
            kind is Kind.CALIBRATE
            and job.setup.survey
            and not (job.setup.instruments.positioner or self.move_probe)
        ):
            raise InputError(f"a survey moves the probe: {NO_WAY_TO_MOVE}")
        if source is not None:
            job = job.starting_from(self._basis(job, source))
        with Store(self.out) as store:
            return run_in_foreground(
                store, job, job.setup.bench(self.trace), self.progress, None, self.reports, self.move_probe
            )

    def _basis(self, job: Job, source: Source) -> Basis:
        if job.kind is Kind.REFERENCE and source == "nominal":
            return NOMINAL_BASIS
        if job.kind is Kind.REFERENCE and not names_a_run(source) and suffix_of(str(source)) != ".json":
            return Basis(name=str(source), codes=job.setup.read_codes(Path(str(source))))
        return find_basis(source, self.out, job.setup)


def _setup(config: ConfigSource) -> Setup:
    return config if isinstance(config, Setup) else load_setup(Path(config))
