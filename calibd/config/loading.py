"""Loading a configuration. Each step goes on with what is sound, so all problems are found at once."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from calibd.array.controls import Part
from calibd.array.geometry import Geometry
from calibd.array.identity import ArrayIdentity
from calibd.array.layouts import ArraySettings
from calibd.array.units import METRES
from calibd.bench.bench import Bench
from calibd.calibration.plan import plan_readings
from calibd.calibration.settings import CalibrationSettings, TrackingSettings
from calibd.calibration.survey.stated import Survey
from calibd.config.instruments import ROLES, Instruments, InstrumentTables, with_stand_ins
from calibd.config.path_settings import CouplingSettings, PathSettings, ReferencePath, SurveyPath
from calibd.config.probe_path import LoadContext, PathAndCoupling, coupling_matrices, probe_paths
from calibd.config.salvage import salvage_bench
from calibd.config.setup import Config, Setup
from calibd.config.signal_path import SignalPathSettings
from calibd.config.spec import Spec, read_geometry, read_given_weights
from calibd.config.survey import survey_of
from calibd.config.toml_file import LARGEST_CONFIGURATION_BYTES, parse_toml
from calibd.config.validation import folded_keys, in_own_units, unknown_key, validated
from calibd.errors import InputError, Problems
from calibd.formats.inputs import Inputs, read_bytes
from calibd.formats.states import read_states
from calibd.formats.text import decode
from calibd.records import Complexes
from calibd.synthesis.methods import BeamSettings

MOST_FREQUENCIES = 64
_Gigahertz = Annotated[float, Field(ge=1e-6, le=10_000)]
TABLES: dict[str, Any] = {
    "frequency_ghz": _Gigahertz
    | Annotated[list[_Gigahertz], Field(min_length=1, max_length=MOST_FREQUENCIES)],
    "array": ArraySettings,
    "beam": BeamSettings,
    "signal_path": SignalPathSettings,
    "probe_path": PathSettings,
    "coupling": CouplingSettings,
    "calibration": CalibrationSettings,
    "tracking": TrackingSettings,
}
_NEEDED_BY_A_SPEC = ("array", "beam")
_NEEDED_BY_INSTRUMENTS = ("frequency_ghz", "array", "phase_shifters", "probe")
_NEEDED_BY_A_BENCH = (*_NEEDED_BY_INSTRUMENTS, "beam", "probe_path")


def load_spec(path: str | Path) -> Spec:
    """Load `[array]` and `[beam]` alone. The rest of a bench's configuration is passed over."""
    inputs = Inputs(Path(path).parent)
    loading = _Loading(_read(path), inputs, str(path))
    loading.check_keys(_NEEDED_BY_A_SPEC, also_known=loading.document if "probe" in loading.document else ())
    spec = loading.spec()
    loading.raise_if_wrong()
    assert spec is not None
    return replace(spec, warnings=tuple(inputs.notes.warnings))


def load_setup(path: str | Path) -> Setup:
    """Load a bench's configuration, with every file that it names. No instrument is touched."""
    return parse_setup(_read(path), Inputs(Path(path).parent), str(path))


def parse_setup(text: str, inputs: Inputs | None = None, name: str = "configuration") -> Setup:
    """Load a configuration from text, which can name no file without `inputs`. `name` is for messages."""
    inputs = inputs or Inputs()
    loading = _Loading(text, inputs, name)
    loading.document = with_stand_ins(loading.document)
    frequencies_hz, spec = loading.frequencies_hz, loading.spec()
    path, coupling = loading.table("probe_path"), loading.table("coupling")
    calibration, tracking = loading.table("calibration", {}), loading.table("tracking", {})
    signal_path = loading.table("signal_path", {}) or SignalPathSettings()
    tables = InstrumentTables(loading.document, loading.problems, loading.first_hz)
    loading.check_keys(_NEEDED_BY_A_BENCH, also_known=tables.claimed_names(TABLES))
    instruments, bench = loading.instruments(tables), None
    couplings = paths = None
    if loading.geometry is not None and frequencies_hz:
        context = LoadContext(loading.geometry, frequencies_hz, inputs, signal_path.direction == "receive")
        couplings, paths = loading.fields(path, coupling, context)
    if instruments:
        with loading.problems.gathering():
            bench = instruments.bench()  # building the drivers finds the remaining problems
    survey = loading.survey(path, bench)
    if loading.problems and bench and calibration:  # alone it is no reason to refuse: a job may override it
        with loading.problems.gathering():
            plan_readings(bench.controls[0], bench.power_only, calibration, survey)
    loading.raise_if_wrong()
    if spec is None or bench is None or instruments is None:
        raise AssertionError("a step failed without noting a problem")
    config = Config(loading.array, spec.beam, path, coupling, calibration, tracking, signal_path)
    identity = ArrayIdentity(
        frequencies_hz,
        spec.geometry,
        bench.controls,
        bench.power_only,
        bench.signal_addresses,
        signal_path.name,
    )
    return Setup(config, text, inputs, identity, instruments, spec, survey, couplings, paths)


def load_for_safety(path: str | Path, trace: Callable[[str], None] | None = None) -> tuple[Bench, list[str]]:
    """Load a bench that is good only for going safe, with warnings of all that is wrong with its tables."""
    inputs = Inputs(Path(path).parent)
    loading = _Loading(_read(path), inputs, str(path))
    loading.read_geometry()
    tables = InstrumentTables(loading.document, loading.problems, loading.first_hz)
    loading.check_keys(_NEEDED_BY_INSTRUMENTS, also_known=loading.document)
    states = loading.states(tables)
    try:
        bench = salvage_bench(
            tables, loading.geometry, loading.frequencies_hz, inputs, states, loading.problems, trace
        )
    except InputError:
        loading.raise_if_wrong()
        raise
    return bench, [*loading.problems, *inputs.notes.warnings]


def _read(path: str | Path) -> str:
    return decode(read_bytes(Path(path), limit_bytes=LARGEST_CONFIGURATION_BYTES), str(path))


class _Loading:
    """One document on its way to being settings. A step that fails notes why and gives None."""

    def __init__(self, text: str, inputs: Inputs, name: str) -> None:
        self.problems = Problems()
        self.document = folded_keys(parse_toml(text, name), "", self.problems)
        self.document = in_own_units(self.document, TABLES, self.problems)
        self.first_hz: float | None = None
        self.frequencies_hz = self._read_frequencies()
        self.first_hz = next(iter(self.frequencies_hz), None)
        self.geometry: Geometry | None = None
        self.array = self.table("array")
        self._inputs, self._name = inputs, name

    def raise_if_wrong(self) -> None:
        Problems(f"{self._name}: {problem}" for problem in self.problems).raise_if_any()

    def check_keys(self, needed: tuple[str, ...], also_known: Iterable[str]) -> None:
        known = [*TABLES, *ROLES, *also_known]
        found = [unknown_key(key, known, "") for key in self.document if key not in known]
        absent = [key for key in needed if key not in self.document]
        found += [f"{key}: is missing" for key in absent if not any(f.endswith(f" {key}?") for f in found)]
        self.problems[:0] = found

    def table(self, key: str, default: Mapping[str, Any] | None = None) -> Any:
        value = self.document.get(key, default)
        return None if value is None else validated(TABLES[key], value, key, self.problems, self.first_hz)

    def _read_frequencies(self) -> tuple[float, ...]:
        given = self.table("frequency_ghz") or []
        # Rounded, so that 4.1 GHz reaches an instrument as 4100000000 and not as 4099999999.9999995.
        frequencies_hz = tuple(
            round(each * 1e9, 3) for each in (given if isinstance(given, list) else [given])
        )
        if len(set(frequencies_hz)) < len(frequencies_hz):
            self.problems.append("frequency_ghz: lists a frequency twice")
        return frequencies_hz

    def read_geometry(self) -> None:
        if self.array is not None:
            with self.problems.gathering("array: "):
                self.geometry = read_geometry(self.array, self._inputs, self.first_hz)

    def spec(self) -> Spec | None:
        self.read_geometry()
        if (beam := self.table("beam")) is not None:
            with self.problems.gathering("beam: "):
                weights = read_given_weights(beam, self._inputs, self.geometry)
                return Spec(self.geometry, beam, weights) if self.geometry else None
        return None

    def states(self, tables: InstrumentTables) -> dict[str, tuple[Part, ...]]:
        states, frequencies_hz = {}, self.frequencies_hz
        for name, place in tables.states_named().items():
            with self.problems.gathering(f"{place}.states: "):
                states[name] = read_states(self._inputs, name, frequencies_hz)
        tables.check_states(states)
        return states

    def instruments(self, tables: InstrumentTables) -> Instruments | None:
        states, frequencies_hz = self.states(tables), self.frequencies_hz
        if self.geometry is None:
            return None
        if not frequencies_hz:
            tables.check_wiring(self.geometry.size)
            return None
        return tables.instruments(LoadContext(self.geometry, frequencies_hz, self._inputs), states)

    def survey(self, path: PathSettings | None, bench: Bench | None) -> Survey | None:
        if not isinstance(path, SurveyPath) or self.geometry is None or self.first_hz is None:
            return None
        written = " ".join(self.document["probe_path"]).lower()
        unit = re.search(rf"\b(?:positions|distance)_({'|'.join(METRES)})\b", written)
        survey = None
        with self.problems.gathering("probe_path: "):
            survey = survey_of(path, self.geometry, self.first_hz, unit[1] if unit else "mm")
        if survey and bench and bench.motion:
            with self.problems.gathering("positioner: "):
                for position in survey.positions:
                    bench.motion.driver.check(position)
        return survey

    def fields(
        self, path: PathSettings | None, coupling: CouplingSettings | None, context: LoadContext
    ) -> tuple[tuple[Complexes, ...] | None, tuple[PathAndCoupling, ...] | None]:
        """Work out the coupling matrices and the probe paths."""
        couplings = paths = None
        if coupling is not None:
            with self.problems.gathering("coupling: "):
                couplings = coupling_matrices(coupling, path, context)
        if path is not None:
            # A reference that is absent or out of date must not stop `calibd reference` from replacing it.
            deferred = isinstance(path, ReferencePath)
            with suppress(InputError) if deferred else self.problems.gathering("probe_path: "):
                paths = probe_paths(path, couplings, context)
        return couplings, paths
