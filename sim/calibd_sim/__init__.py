"""A simulated phased array, its instruments, and wire-level emulators of real ones."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from calibd_sim.array import SimulatedArray
    from calibd_sim.emulators.bench import EmulatedBench
    from calibd_sim.settings import SimulatorSettings

__all__ = ["EmulatedBench", "SimulatedArray", "SimulatorSettings"]

# Loaded on first use: pytest and `calibd --help` import this package, and must not pay for NumPy.
_MODULE_OF = {"EmulatedBench": "emulators.bench", "SimulatedArray": "array", "SimulatorSettings": "settings"}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
