"""The simulated bench of `calibd demo`, and of `calibd serve` with no configuration."""

from calibd.config.examples import example_text
from calibd.config.loading import parse_setup
from calibd.config.setup import Setup


def demo_setup() -> Setup:
    return parse_setup(example_text("demo"), name="demo.toml")
