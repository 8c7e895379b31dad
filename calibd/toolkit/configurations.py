"""Reading a configuration, and checking tables of one's own in the same words."""

from calibd.config.examples import example_text
from calibd.config.loading import load_spec, parse_setup
from calibd.config.path_settings import GeometryPath, TouchstoneCoupling, TouchstonePath
from calibd.config.setup import Setup
from calibd.config.toml_file import parse_toml
from calibd.config.validation import folded_keys, validated

__all__ = [
    "GeometryPath",
    "Setup",
    "TouchstoneCoupling",
    "TouchstonePath",
    "example_text",
    "folded_keys",
    "load_spec",
    "parse_setup",
    "parse_toml",
    "validated",
]
