from .array import SimulatedArray
from .emulators.bench import EmulatedBench
from .settings import SimulatorSettings

__all__ = ["EmulatedBench", "SimulatedArray", "SimulatorSettings"]
