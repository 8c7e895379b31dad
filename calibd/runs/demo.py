"""The simulated bench of `calibd demo`, and of `calibd serve` with no configuration."""

from calibd.files.config import Setup, parse_setup
from calibd.files.examples import example_text


def demo_setup() -> Setup:
    return parse_setup(example_text("demo"), name="demo.toml")
