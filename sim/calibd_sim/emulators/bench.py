"""A whole bench of emulators on one simulated array."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, Self

from numpy.typing import ArrayLike

from calibd.array.controls import State
from calibd.array.positions import Position
from calibd.errors import InputError, Problems
from calibd.toolkit.configurations import own_key, validated
from calibd_sim.array import SimulatedArray
from calibd_sim.carriage import Carriage, axes_of
from calibd_sim.emulators.catalogue import true_controls, units
from calibd_sim.emulators.configuration import configuration
from calibd_sim.emulators.design import Design, default_design, read_design
from calibd_sim.emulators.faults import LATE_TIMEOUTS, FaultyInstrument
from calibd_sim.emulators.live import LiveArray
from calibd_sim.emulators.ports import serve
from calibd_sim.emulators.positioners import plan_survey, positioner_unit
from calibd_sim.emulators.settings import EmulatorSettings
from calibd_sim.settings import SimulatorSettings


class EmulatedBench:
    """Serves from the moment it is built until it is closed."""

    def __init__(self, spec: str | Path | None = None, **settings: Any) -> None:
        """`spec` is a file with `[array]` and `[beam]`. The keywords are those of `EmulatorSettings`."""
        design = None if spec is None else read_design(Path(spec), _first_hz(settings))
        self.settings = chosen = _checked(settings, design)
        design = design or default_design(chosen.elements)
        hidden = chosen.simulator
        frequencies_hz = [1e9 * ghz for ghz in chosen.frequencies_ghz]
        survey, positions = (None, ()) if chosen.positioner == "none" else plan_survey(chosen, design)
        self.positions = positions
        """Those of the survey, if there is a positioner."""
        home = positions[0] if positions else None
        self.array = SimulatedArray(design.geometry, true_controls(chosen), frequencies_hz, hidden, home=home)
        self.carriage = Carriage(self.array.position)
        self._live = LiveArray(self.array, chosen.settle_s, self.carriage if positions else None)
        built = list(units(chosen, self._live))
        if chosen.positioner not in ("none", "hand"):
            built.append(positioner_unit(chosen, self.carriage, positions))
        self.instruments = {
            unit.name: FaultyInstrument(
                unit.emulator,
                share=chosen.faults,
                kinds=chosen.fault_kinds,
                seed=f"{hidden.seed} {unit.name}",
                late_s=LATE_TIMEOUTS * chosen.timeout_s,
            )
            for unit in built
        }
        self.addresses: dict[str, str] = {}
        with ExitStack() as ports:
            for index, (name, instrument) in enumerate(self.instruments.items()):
                number = chosen.first_port + index if chosen.first_port else 0
                self.addresses[name] = ports.enter_context(
                    closing(serve(instrument, number, chosen.terminals))
                ).address
            self.config = configuration(chosen, design.tables, built, self.addresses, survey)
            """The text of the matching configuration."""
            self._ports = ports.pop_all()

    @property
    def state(self) -> State:
        """What the parts hold now."""
        return self._live.state

    @property
    def readings_on_the_way(self) -> int:
        """How many readings were taken before the positioner had arrived."""
        return self._live.readings_on_the_way

    def place(self, position: Position) -> None:
        """Move the probe, or turn the array, by hand. It suits `Lab(move_probe=...)`."""
        self.carriage.go(axes_of(position), 0.0)

    def true_error(self, weights: ArrayLike) -> float:
        """Relative rms distance of the waves, or a survey's currents, from `weights`."""
        return self.array.true_error(self.state, weights, currents=bool(self.positions))

    def close(self) -> None:
        self._ports.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _first_hz(given: dict[str, Any]) -> float | None:
    """Return the first frequency among these settings, in whichever unit; None if there is no usable one."""
    stated = {key: value for key, value in given.items() if own_key(key, ["frequency_ghz"])}
    settings: EmulatorSettings | None = validated(EmulatorSettings, stated, "", Problems())
    return 1e9 * settings.frequency_ghz[0] if settings and settings.frequency_ghz else None


def _checked(given: dict[str, Any], design: Design | None) -> EmulatorSettings:
    if design is not None:
        if "elements" in given:
            raise InputError("give a spec or a number of elements, not both")
        given = given | {"elements": design.geometry.size}
        if not any(own_key(key, ["frequency_ghz"]) for key in given):
            given["frequency_ghz"] = design.frequencies_ghz
    problems = Problems()
    # The simulator's lengths need the frequency, whose default depends on the instruments.
    plain = validated(EmulatorSettings, given | {"simulator": {}}, "", Problems()) or EmulatorSettings()
    frequency_hz = 1e9 * plain.frequencies_ghz[0]
    settings: EmulatorSettings = validated(EmulatorSettings, given, "emulate", problems, frequency_hz)
    problems.raise_if_any()
    # The probe goes in front of the array, where no layout has an element.
    hidden: dict[str, Any] = {"probe_wavelengths": (0.0, 0.0, 4.0)}
    if settings.shifters == "adar1000":
        hidden["shifter_models"] = ("vector_modulator",)
    hidden |= settings.simulator.model_dump(exclude_unset=True)
    return settings.model_copy(update={"simulator": SimulatorSettings(**hidden)})
