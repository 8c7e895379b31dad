"""Fixtures for any pytest suite in an environment that has calibd."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from calibd_sim.array import SimulatedArray
    from calibd_sim.emulators.bench import EmulatedBench


@pytest.fixture(scope="session")
def simulated_array() -> "Callable[..., SimulatedArray]":
    """Makes seeded arrays with hidden errors: `simulated_array(16, seed=3, dead_elements=[5])`."""
    from calibd_sim.array import SimulatedArray

    return SimulatedArray.linear


@pytest.fixture
def emulated_bench() -> "Iterator[Callable[..., EmulatedBench]]":
    """Serves instruments until the test ends: `emulated_bench(probe="znb", elements=8, faults=0.01)`."""
    from calibd_sim.emulators.bench import EmulatedBench

    with ExitStack() as benches:

        def serve(**settings: Any) -> EmulatedBench:
            return benches.enter_context(EmulatedBench(**settings))

        yield serve
