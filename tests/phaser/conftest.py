from contextlib import ExitStack

import pytest

from calibd_sim import EmulatedPhaser


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


@pytest.fixture
def serve(stack):
    """Serves an emulated Phaser on loopback until the test ends."""
    return lambda **settings: stack.enter_context(EmulatedPhaser(**settings))
