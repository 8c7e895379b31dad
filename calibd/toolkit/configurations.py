"""Reading a configuration, and checking tables of one's own in the same words."""

from calibd.config.examples import example_text
from calibd.config.loading import load_spec, parse_setup
from calibd.config.path_settings import (
    FarFieldPath,
    GeometryPath,
    PathSettings,
    SurveyPath,
    TouchstoneCoupling,
    TouchstonePath,
)
from calibd.config.setup import Setup
from calibd.config.spec import read_geometry
from calibd.config.survey import survey_of
from calibd.config.toml_file import parse_toml
from calibd.config.units import converted, own_key
from calibd.config.validation import folded_keys, validated

__all__ = [
    "FarFieldPath",
    "GeometryPath",
    "PathSettings",
    "Setup",
    "SurveyPath",
    "TouchstoneCoupling",
    "TouchstonePath",
    "converted",
    "example_text",
    "folded_keys",
    "load_spec",
    "own_key",
    "parse_setup",
    "parse_toml",
    "read_geometry",
    "survey_of",
    "validated",
]
