"""The jobs of the command line, for Python programs."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from calibd.array.identity import Aspect
from calibd.config.loading import load_instruments, load_setup
from calibd.config.setup import Setup
from calibd.errors import InputError
from calibd.formats.inputs import suffix_of
from calibd.jobs.basis import LATEST, NOMINAL_BASIS, Source, find_basis, names_a_run, run_id
from calibd.jobs.foreground import Run, perform
from calibd.jobs.job import Basis, Job, Options, owning_bench
from calibd.jobs.runner import Announce
from calibd.signals import on_signals
from calibd.status.states import DEFAULT_OUT, Kind, RunState
from calibd.store.store import Store

Config = str | Path | Setup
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

    def calibrate(
        self, config: Config, *, beam: Table | None = None, calibration: Table | None = None
    ) -> Run:
        """Calibrate the array, and leave the beam's codes applied."""
        return self._start("calibrate", config, Options(beam=beam, calibration=calibration))

    def apply(self, config: Config, basis: Source = LATEST, *, beam: Table | None = None) -> Run:
        """Set the configuration's beam from a calibration, with no new readings."""
        return self._start("apply", config, Options(beam=beam), basis)

    def verify(self, config: Config, basis: Source = LATEST, *, readings: int | None = None) -> Run:
        """Check a calibration against a few dozen fresh readings."""
        return self._start("verify", config, Options(verify_readings=readings), basis)

    def track(self, config: Config, basis: Source = LATEST, *, tracking: Table | None = None) -> Run:
        """Hold a calibration's beam against drift, until Ctrl-C or `tracking["max_readings"]`."""
        return self._start("track", config, Options(tracking=tracking), basis)

    def reference(self, config: Config, good: Source = LATEST, *, calibration: Table | None = None) -> Run:
        """Capture the probe path while the array is known good. The run's calibration file is the reference.

        `good` is a calibration, a table of the codes that give the configuration's beam, or `"nominal"`.
        """
        return self._start("reference", config, Options(calibration=calibration), good)

    def resume(self, run: int | str = LATEST, config: Config | None = None) -> Run:
        """Go on with a run from its record. `config` may give other addresses or time-outs for its bench."""
        with Store(self.out, create=False) as store:
            info = store.info(run_id(store, run))
            if info.state is RunState.DONE or not info.resumable:
                why = "is still under way" if not info.state.has_ended else f"has ended ({info.state})"
                raise InputError(f"run {info.run} {why}, and cannot be resumed")
            job = store.job(info.run)
            if job.basis is None and job.kind != "calibrate":
                raise InputError(f"run {info.run} never began; start it afresh")
            setup = job.setup if config is None else _setup(config)
            job.setup.identity.require_same(setup.identity, f"run {info.run}", except_for=("positions",))
            bench = setup.bench(self.trace)
            return perform(store, job, bench, self.progress, run=info.run, report=self.reports)

    def reanalyse(
        self, run: int | str = LATEST, config: Config | None = None, *, calibration: Table | None = None
    ) -> Run:
        """Fit a stored run's readings again, by default with its own configuration. Needs no bench."""
        with Store(self.out, create=False) as store:
            info = store.info(run_id(store, run))
            if info.kind not in ("calibrate", "reference", "reanalyse") or not info.readings:
                raise InputError(f"run {info.run} ({info.kind}) holds no calibration readings")
            original = store.job(info.run)
            setup, options = (
                (original.setup, original.options) if config is None else (_setup(config), Options())
            )
            may_differ: tuple[Aspect, ...] = ("positions", "codes", "parts")
            original.setup.identity.require_same(setup.identity, f"run {info.run}", except_for=may_differ)
            if calibration:
                options = options.model_copy(
                    update={"calibration": (options.calibration or {}) | calibration}
                )
            job = replace(Job.of("reanalyse", setup, options), basis=Basis(name=f"run {info.run}"))
            new = store.add(job, store.column(info.run, "array_key"), readings_of=info.run)
            return perform(store, job, setup.bench(), self.progress, run=new, report=self.reports)

    def make_safe(self, config: Config) -> dict[str, str]:
        """RF off and full attenuation, as after a crash. Returns what is not confirmed, and why."""
        bench = (config if isinstance(config, Setup) else load_instruments(config)).bench(self.trace)
        with owning_bench(bench), closing(bench), on_signals(lambda _: None):
            return bench.make_safe()

    def _start(self, kind: Kind, config: Config, options: Options, source: Source | None = None) -> Run:
        job = Job.of(kind, _setup(config), options)
        bench = job.setup.bench(self.trace)
        if source is not None:
            job = job.starting_from(self._basis(job, source, job.setup.identity.key))
        with Store(self.out) as store:
            return perform(store, job, bench, self.progress, report=self.reports)

    def _basis(self, job: Job, source: Source, key: str) -> Basis:
        if job.kind == "reference" and source == "nominal":
            return NOMINAL_BASIS
        if job.kind == "reference" and not names_a_run(source) and suffix_of(str(source)) != ".json":
            return Basis(name=str(source), codes=job.setup.read_codes(Path(str(source))))
        return find_basis(source, self.out, key)


def _setup(config: Config) -> Setup:
    return config if isinstance(config, Setup) else load_setup(Path(config))
