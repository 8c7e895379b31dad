"""A whole bench configuration, checked, from which a Bench and a Problem are made."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from calibd.array.controls import Controls, State
from calibd.array.geometry import Geometry
from calibd.array.identity import ArrayIdentity
from calibd.array.layouts import ArraySettings
from calibd.array.numbering import name_elements, numbers_of
from calibd.bench.bench import Bench
from calibd.calibration.lineage import SignalChain
from calibd.calibration.plan import Plan, plan_readings
from calibd.calibration.problem import DesiredBeam, FrequencyPoint, Problem
from calibd.calibration.settings import CalibrationSettings, TrackingSettings
from calibd.calibration.survey.stated import Survey
from calibd.config.instruments import Instruments
from calibd.config.overrides import overridden
from calibd.config.path_settings import CouplingSettings, PathSettings, ReferencePath
from calibd.config.probe_path import LoadContext, PathAndCoupling, no_path, probe_paths, with_estimated_error
from calibd.config.signal_path import SignalPathSettings, signal_chain
from calibd.config.spec import Spec, read_given_weights
from calibd.errors import InputError, Problems
from calibd.formats.inputs import Inputs, read_bytes
from calibd.formats.pages import LARGEST_TABLE_BYTES
from calibd.formats.tables import read_codes
from calibd.patterns.aim import Template
from calibd.records import Bools, Complexes
from calibd.synthesis.design import Design, Progress
from calibd.synthesis.methods import BeamSettings, synthesize
from calibd.wording import ghz


@dataclass(frozen=True)
class Config:
    """The tables of a configuration, other than the instruments'."""

    array: ArraySettings
    beam: BeamSettings
    probe_path: PathSettings
    coupling: CouplingSettings | None
    calibration: CalibrationSettings
    tracking: TrackingSettings
    signal_path: SignalPathSettings


@dataclass(frozen=True)
class Setup:
    """A checked configuration, made by `load_setup` or `parse_setup`. Nothing here touches an instrument."""

    config: Config
    text: str
    """As it was written: overrides are not in it."""
    inputs: Inputs
    identity: ArrayIdentity
    """The array's frequencies, positions and parts."""
    instruments: Instruments
    spec: Spec
    """At the first frequency."""
    survey: Survey | None
    """The positions to read from, if the path is to be learned."""
    _couplings: tuple[Complexes, ...] | None
    _paths: tuple[PathAndCoupling, ...] | None
    """None for a reference that cannot be used yet."""

    @property
    def geometry(self) -> Geometry:
        return self.spec.geometry

    @property
    def frequencies_hz(self) -> tuple[float, ...]:
        return self.identity.frequencies_hz

    @property
    def controls(self) -> tuple[Controls, ...]:
        """The nominal parts at each frequency."""
        return self.identity.controls

    @property
    def power_only(self) -> bool:
        return self.identity.power_only

    @property
    def signal_chain(self) -> SignalChain:
        return signal_chain(self.instruments, self.geometry.size)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was passed over or assumed in reading the files."""
        return tuple(self.inputs.notes.warnings)

    @property
    def reference_path(self) -> Path | None:
        """Where the configuration expects its reference, if it uses one."""
        path = self.config.probe_path
        return self.inputs.path(path.file) if isinstance(path, ReferencePath) else None

    def design(self, progress: Progress | None = None) -> Design:
        """Synthesize the beam at the first frequency."""
        return self.spec.design(progress)

    def bench(self, trace: Callable[[str], None] | None = None) -> Bench:
        """Build a bench, not yet opened. `trace` is given each line on the wire."""
        return self.instruments.bench(trace)

    def probe_paths(self) -> tuple[PathAndCoupling, ...]:
        """Return the path at each frequency. Only here is a missing or foreign reference refused."""
        return self._paths or probe_paths(self.config.probe_path, self._couplings, self._context)

    def problem(
        self,
        progress: Progress | None = None,
        *,
        with_path: bool = True,
        warn: Callable[[str], None] = lambda text: None,
    ) -> Problem:
        """Design the beam at each frequency. `warn` is told what the designs warn of.

        Without a path it is all ones: for capturing a reference, or when only the weights matter.
        """
        context, settings = self._context, self.config.probe_path
        paths = self.probe_paths() if with_path else None
        points, beams = [], []
        for index, frequency_hz in enumerate(self.frequencies_hz):
            geometry, controls = context.geometry_at(frequency_hz), self.controls[index]
            design = replace(self.spec, geometry=geometry).design(progress)
            design.require_positions(geometry)
            _check_subarrays(design, controls)
            for warning in design.warnings:
                warn(f"At {ghz(frequency_hz)}: {warning}" if index else warning)
            if paths:
                path, coupling = paths[index]
                tell = (lambda text: None) if index else warn
                path = with_estimated_error(
                    path, settings, geometry, design.weights, coupling is not None, tell
                )
            else:
                path = no_path(settings, frequency_hz, context)
                coupling = self._couplings[index] if self._couplings else None
            points.append(
                FrequencyPoint(
                    frequency_hz=frequency_hz,
                    geometry=geometry,
                    controls=controls,
                    path=path,
                    coupling=coupling,
                )
            )
            beams.append(
                DesiredBeam(
                    weights=design.weights,
                    aim=Template.of(design.aim),
                    max_gain_loss_db=design.max_gain_loss_db,
                )
            )
        survey = self.survey if with_path else None
        return Problem(tuple(points), tuple(beams), self.power_only, partial(_redesign, self.spec), survey)

    def plan(self, *, tables_known: bool = False) -> Plan:
        """Split the budget of a calibration, or refuse one that cannot work."""
        return plan_readings(
            self.controls[0], self.power_only, self.config.calibration, self.survey, tables_known
        )

    def with_overrides(
        self,
        *,
        beam: Mapping[str, Any] | None = None,
        calibration: Mapping[str, Any] | None = None,
        tracking: Mapping[str, Any] | None = None,
        allow_files: bool = False,
    ) -> Self:
        """Lay keys over the configured tables. A new `method` of the beam replaces its whole table.

        A value of None returns a key to its default. Unless `allow_files`, no override can name a file.
        """
        problems = Problems()
        overrides = {"beam": beam, "calibration": calibration, "tracking": tracking}
        tables = {
            name: overridden(
                name, getattr(self.config, name), override, allow_files, self.frequencies_hz[0], problems
            )
            for name, override in overrides.items()
            if override is not None
        }
        problems.raise_if_any()
        config, inputs, weights = replace(self.config, **tables), self.inputs.copy(), self.spec.given_weights
        if beam is not None:
            readable = inputs if allow_files else Inputs.recorded(inputs.files)
            readable.notes = inputs.notes
            weights = read_given_weights(config.beam, readable, self.geometry)
        return replace(self, config=config, inputs=inputs, spec=Spec(self.geometry, config.beam, weights))

    def read_codes(self, path: str | Path) -> State:
        """Read a table of each element's codes, checked against this bench's parts."""
        data = read_bytes(Path(path), limit_bytes=LARGEST_TABLE_BYTES)
        return read_codes(data, str(path), self.controls[0], self.inputs.notes)

    @property
    def _context(self) -> LoadContext:
        return LoadContext(
            self.geometry, self.frequencies_hz, self.inputs, self.config.signal_path.direction == "receive"
        )


def _redesign(spec: Spec, geometry: Geometry, live: Bools) -> Complexes:
    design = synthesize(geometry, spec.beam, live=live, given_weights=spec.given_weights)
    design.require_positions(geometry)
    return design.weights


def _check_subarrays(design: Design, controls: Controls) -> None:
    """Refuse a design that puts elements which share an attenuator into different subarrays."""
    if design.subarrays is None:
        return
    channel_of = controls.attenuators.channel_of
    first_on_channel = np.unique(channel_of, return_index=True)[1][channel_of]
    strays = np.flatnonzero(design.subarrays != design.subarrays[first_on_channel])
    if strays.size:
        sharers = name_elements(numbers_of(channel_of == channel_of[strays[0]]))
        raise InputError(
            f"beam: {sharers} share one attenuator, but the design puts them in different subarrays "
            f"(of sizes {', '.join(map(str, np.bincount(design.subarrays)))}); "
            "give the beam the subarrays that the bench has"
        )
