"""A whole bench of emulators on one simulated array."""

from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, Self

from numpy.typing import ArrayLike

from calibd.array.controls import State
from calibd.errors import InputError, Problems
from calibd.toolkit.configurations import validated
from calibd_sim.array import SimulatedArray
from calibd_sim.emulators.catalogue import true_controls, units
from calibd_sim.emulators.configuration import configuration
from calibd_sim.emulators.design import Design, default_design, read_design
from calibd_sim.emulators.faults import FaultyInstrument
from calibd_sim.emulators.live import LiveArray
from calibd_sim.emulators.ports import serve
from calibd_sim.emulators.settings import EmulatorSettings
from calibd_sim.settings import SimulatorSettings

_LATE_TIMEOUTS = 1.5


class EmulatedBench:
    """Serves from the moment it is built until it is closed."""

    def __init__(self, spec: str | Path | None = None, **settings: Any) -> None:
        """`spec` is a file with `[array]` and `[beam]`. The keywords are those of `EmulatorSettings`."""
        design = None if spec is None else read_design(Path(spec))
        self.settings = chosen = _checked(settings, design)
        design = design or default_design(chosen.elements)
        hidden = chosen.simulator
        frequencies_hz = [1e9 * ghz for ghz in chosen.frequencies_ghz]
        self.array = SimulatedArray(design.geometry, true_controls(chosen), frequencies_hz, hidden)
        self._live = LiveArray(self.array, chosen.settle_s)
        built = list(units(chosen, self._live))
        self.instruments = {
            unit.name: FaultyInstrument(
                unit.emulator,
                share=chosen.faults,
                kinds=chosen.fault_kinds,
                seed=f"{hidden.seed} {unit.name}",
                late_s=_LATE_TIMEOUTS * chosen.timeout_s,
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
            self.config = configuration(chosen, design.tables, built, self.addresses)
            """The text of the matching configuration."""
            self._ports = ports.pop_all()

    @property
    def state(self) -> State:
        """What the parts hold now."""
        return self._live.state

    def true_error(self, weights: ArrayLike) -> float:
        """Relative rms distance of what the array now delivers from `weights`, at the first frequency."""
        return self.array.true_error(self.state, weights)

    def close(self) -> None:
        self._ports.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _checked(given: dict[str, Any], design: Design | None) -> EmulatorSettings:
    if design is not None:
        if "elements" in given:
            raise InputError("give a spec or a number of elements, not both")
        given = {"frequency_ghz": design.frequencies_ghz, **given, "elements": design.geometry.size}
    problems = Problems()
    settings: EmulatorSettings = validated(EmulatorSettings, given, "emulate", problems)
    problems.raise_if_any()
    # The probe goes in front of the array, where no layout has an element.
    hidden: dict[str, Any] = {"probe_wavelengths": (0.0, 0.0, 4.0)}
    if settings.shifters == "adar1000":
        hidden["shifter_models"] = ("vector_modulator",)
    hidden |= settings.simulator.model_dump(exclude_unset=True)
    return settings.model_copy(update={"simulator": SimulatorSettings(**hidden)})
