"""A fixture for any pytest suite in an environment that has calibd."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from calibd_sim.array import SimulatedArray


@pytest.fixture(scope="session")
def simulated_array() -> "Callable[..., SimulatedArray]":
    """Makes seeded arrays with hidden errors: `simulated_array(16, seed=3, dead_elements=[5])`."""
    from calibd_sim.array import SimulatedArray

    return SimulatedArray.linear
