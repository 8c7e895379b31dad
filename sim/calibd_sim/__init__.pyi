from .array import SimulatedArray
from .emulators.bench import EmulatedBench
from .emulators.phaser.bench import EmulatedPhaser
from .settings import SimulatorSettings

__all__ = ["EmulatedBench", "EmulatedPhaser", "SimulatedArray", "SimulatorSettings"]
