"""The public names for writing and testing a driver."""

from calibd.bench.instruments import Bank, Context, Positioner, Probe
from calibd.bench.settings import (
    AttenuatorSettings,
    PositionerSettings,
    ProbeSettings,
    ShifterSettings,
    SourcePower,
)
from calibd_drivers.links.link import Link, OnLink
from calibd_drivers.links.settings import LinkSettings
from calibd_drivers.replies import parse_numbers
from calibd_drivers.testing import scripted

__all__ = [
    "AttenuatorSettings",
    "Bank",
    "Context",
    "Link",
    "LinkSettings",
    "OnLink",
    "Positioner",
    "PositionerSettings",
    "Probe",
    "ProbeSettings",
    "ShifterSettings",
    "SourcePower",
    "parse_numbers",
    "scripted",
]
