"""Trying out a bench: who answers, what moves the probe, and what a calibration will cost."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from calibd.array.controls import States
from calibd.array.near_field import far_field_path, near_field_path
from calibd.array.numbering import name_elements, numbers_of
from calibd.bench.bench import Bench
from calibd.bench.owner import BenchOwner
from calibd.calibration.dither import table_states
from calibd.calibration.plan import Plan, readings_needed
from calibd.check.channels import ChannelResponses, try_channels
from calibd.check.steps import LONGEST_WAIT_S, Clock, StepResponse, measure_steps
from calibd.config.setup import Setup
from calibd.errors import CalibdError, InputError
from calibd.jobs.control import RunControl
from calibd.records import Bools, Complexes, Floats
from calibd.signals import on_signals
from calibd.status.states import unsafe_lines

Tell = Callable[[int, str], None]
"""Given the readings so far, and what is being done."""

_TIMED_READINGS = 16
_FAIR_ERROR = 0.05
_LOWEST_SNR = 1e-4
_AWAY_FROM_HOME = (
    "The check ended before the positioner was back at home, which later jobs will not know. Let a check "
    "finish before you verify, track or calibrate from one position."
)


@dataclass
class Findings:
    """What a check found. A figure is None if the check did not get that far. Elements count from 1."""

    instruments: dict[str, str] = field(default_factory=dict)
    readings: int = 0
    snr_db: float | None = None
    """Of one reading of one typical element at full level."""
    extra_settle_s: float | None = None
    silent_attenuators: list[int] = field(default_factory=list)
    silent_shifters: list[int] = field(default_factory=list)
    unconfirmed_elements: list[int] | None = None
    reading_time_s: float | None = None
    planned_readings: int | None = None
    planned_minutes: float | None = None
    target_error: float | None = None
    needed_readings: int | None = None
    """For noise to leave no more than `target_error`."""
    positions: list[str] = field(default_factory=list)
    """Those of a survey, home first."""
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def check_files(setup: Setup) -> Findings:
    """Check all that needs no instrument. Bad input raises."""
    return _prepare(setup)[0]


def check_bench(
    setup: Setup, bench: Bench, tell: Tell = lambda readings, doing: None, clock: Clock | None = None
) -> Findings:
    """Try the bench out, and leave it safe. Bad input raises before any instrument is touched."""
    findings, plan, path = _prepare(setup)
    control = RunControl()
    with (
        BenchOwner(bench) as owner,
        on_signals(lambda name: control.cancel(f"The check was stopped by {name}.")),
        owner.using(control.is_cancelled),
    ):
        try:
            _Check(setup, bench, findings, control, tell, clock or Clock()).run(plan, path)
        except CalibdError as error:
            findings.problems += str(control.cancelled or error).splitlines()
        _leave_safe(owner, findings)
    if control.cancelled and str(control.cancelled) not in findings.problems:
        findings.problems.append(str(control.cancelled))
    return findings


def _prepare(setup: Setup) -> tuple[Findings, Plan, Complexes]:
    findings = Findings(warnings=list(setup.warnings))
    plan = setup.plan()  # first, as designing the beam of an array that is too large takes long
    findings.planned_readings, path = plan.total, None
    try:
        path = _path_at_home(setup, findings)
    except InputError as error:  # a reference that is yet to be captured
        findings.warnings += error.problems
    # With its path, the problem also warns of a probe that the elements cannot see.
    problem = setup.problem(with_path=path is not None and not setup.survey, warn=findings.warnings.append)
    return findings, plan, problem.points[0].path.values if path is None else path


def _path_at_home(setup: Setup, findings: Findings) -> Complexes:
    """Return how strongly each element should reach the probe. For a survey that is only a guess."""
    if setup.survey is None:
        return setup.probe_paths()[0].path.values
    findings.positions = [str(each) for each in setup.survey.positions]
    home = setup.survey.positions[0]
    path_to = far_field_path if home.is_far else near_field_path
    return path_to(setup.geometry, home.place_wavelengths(setup.frequencies_hz[0]))


def _leave_safe(owner: BenchOwner, findings: Findings) -> None:
    bench, faults = owner.bench, owner.bench.faults
    if faults and not findings.problems:
        findings.warnings.append(f"{faults} exchanges failed and were repeated; --trace shows the wire.")
    findings.instruments = findings.instruments or bench.identities
    unconfirmed = owner.make_safe()
    # With no failed exchange, the cause is a source that has no switch, which a bench may well have.
    tell = findings.problems if bench.faults > faults else findings.warnings
    tell += unsafe_lines(unconfirmed)


@dataclass
class _Check:
    setup: Setup
    bench: Bench
    findings: Findings
    control: RunControl
    tell: Tell
    clock: Clock
    doing: str = "connecting"

    def run(self, plan: Plan, path: Complexes) -> None:
        bench, controls, rng = self.bench, self.bench.controls[0], np.random.default_rng(0)
        self.findings.instruments = bench.open()
        self._try_positioner()
        self.control.raise_if_cancelled()
        bench.set_rf(True)
        self.doing = "noise and settling"
        steps = measure_steps(self._read, bench.apply, controls, rng, self.clock)
        self.doing = "speed"
        self._time(table_states(controls, _TIMED_READINGS, rng, []), plan)
        if not steps.responds:
            self.findings.problems.append(
                "The probe's readings do not change with the settings by more than their noise. Is the probe "
                "connected and triggered, RF on at this frequency, and the array powered?"
            )
            return
        self._judge_settling(steps)
        self.doing = "channels"
        read = self._read_late if steps.extra_settle_s else self._read
        channels = try_channels(read, controls, path, steps, bench.power_only, rng)
        self._judge_channels(channels)
        self._judge_noise(channels.element_snr, plan)

    def _try_positioner(self) -> None:
        """Visit every position of a survey in the safe state, and end at home."""
        if self.setup.survey and self.bench.motion:
            self.bench.make_safe()
            home, *further = self.setup.survey.positions
            self.findings.warnings.append(_AWAY_FROM_HOME)  # it stands if the tour is cut short
            for position in [*further, home]:
                self.control.raise_if_cancelled()
                self.tell(0, f"moving to {position}")
                self.bench.move(position)
            self.findings.warnings.remove(_AWAY_FROM_HOME)
            self.findings.instruments = self.bench.identities

    def _read(self, states: States) -> Complexes:
        blocks: list[Complexes] = []
        while (done := sum(map(len, blocks))) < len(states):
            self.control.raise_if_cancelled()
            blocks.append(self.bench.read_some(states, done)[:, 0])
            self.findings.readings += len(blocks[-1])
            self.tell(self.findings.readings, self.doing)
        return np.concatenate(blocks)

    def _read_late(self, states: States) -> Complexes:
        """Makes up for slow settling or stale readings, so that the channels can still be judged."""
        readings = []
        for row in range(len(states)):
            state = States.repeat(states.at(row))
            self._read(state)
            self.clock.sleep(min(self.findings.extra_settle_s or 0.0, LONGEST_WAIT_S))
            readings.append(self._read(state)[0])
        return np.array(readings)

    def _time(self, states: States, plan: Plan) -> None:
        start_s = self.clock.now_s()
        self._read(states)
        self.findings.reading_time_s = (self.clock.now_s() - start_s) / len(states)
        self.findings.planned_minutes = plan.total * self.findings.reading_time_s / 60

    def _judge_settling(self, steps: StepResponse) -> None:
        if steps.outliers:
            self.findings.warnings.append("Some readings of an unchanged state were far from the others.")
        if steps.stale:
            self.findings.problems.append(
                "Readings are stale: however long the wait, the first one after a change is not of the new "
                "state. Make the probe trigger a new sweep and wait for it, with averaging off."
            )
            return
        self.findings.extra_settle_s = steps.extra_settle_s
        if steps.extra_settle_s:
            self.findings.problems.append(
                f"The bench has not settled when it is read: the first reading after a change is "
                f"{steps.first_error:.0%} off. Raise settle_s of the attenuators and phase shifters by "
                f"{math.ceil(steps.extra_settle_s * 1e3) / 1e3:g} s, and check again."
            )

    def _judge_channels(self, channels: ChannelResponses) -> None:
        findings, attenuators, shifters = self.findings, channels.attenuators, channels.shifters
        dead, advice = attenuators.silent & shifters.silent, "check its wiring and channel number."
        causes = {
            "Neither control of {} moves the probe: dead, very weak or not cabled.": dead,
            "The attenuator of {} does not move the probe; " + advice: attenuators.silent & ~dead,
            "The phase shifter of {} does not move the probe; " + advice: shifters.silent & ~dead,
        }
        findings.problems += [text.format(_named(marked)) for text, marked in causes.items() if marked.any()]
        findings.silent_attenuators = list(numbers_of(attenuators.silent))
        findings.silent_shifters = list(numbers_of(shifters.silent))
        undecided = (attenuators.undecided | shifters.undecided) & ~(attenuators.silent | shifters.silent)
        findings.unconfirmed_elements = list(numbers_of(undecided))
        if undecided.any():
            findings.warnings.append(
                f"In this noise it is not certain that {_named(undecided)} can move the probe. Raise the "
                "source's power, or narrow the probe's bandwidth."
            )

    def _judge_noise(self, element_snr: Floats, plan: Plan) -> None:
        findings, tolerance = self.findings, self.setup.config.calibration.tolerance
        element_snr = np.maximum(element_snr, _LOWEST_SNR)
        findings.snr_db = float(10 * np.log10(np.median(element_snr)))
        findings.target_error = tolerance or _FAIR_ERROR
        findings.needed_readings = readings_needed(
            element_snr,
            findings.target_error,
            power_only=self.bench.power_only,
            learn_states=plan.learn_states,
        )
        if findings.needed_readings > plan.total:
            (findings.problems if tolerance else findings.warnings).append(
                f"With this noise, an error of {findings.target_error:.1%} takes about "
                f"{findings.needed_readings} readings, but calibration.max_readings allows {plan.total}."
            )


def _named(marked: Bools) -> str:
    return name_elements(numbers_of(marked))
