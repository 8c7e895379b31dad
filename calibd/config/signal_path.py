"""Which way through the array is measured: its name, its direction, and the settings that decide it."""

import json
import re
from typing import Literal

from pydantic import Field

from calibd.calibration.lineage import SignalChain
from calibd.config.instruments import Instruments
from calibd.settings import Settings

# These say how an instrument is reached, checked, limited or averaged, and not which signal it handles.
_INCIDENTAL = re.compile(
    r"address|visa_library|baud|framing|terminator|serial|identify|errors|sync|expect|join|echo|reset"
    r"|read_back.*|rf_.*|.*_s|.*bandwidth_hz|points|averages|min_db|max_power_dbm|read_power|reference_level_dbm"
    r"|elements|elements_per_channel|states|source"
)
WIRING = "wiring"


class SignalPathSettings(Settings):
    """One of several ways through an array, each of which keeps its own calibrations."""

    name: str = Field("", max_length=100)
    """Any text, such as "tx" or "horizontal"."""
    direction: Literal["transmit", "receive"] = "transmit"
    """With `receive`, RF enters at the probe and is read at the array's port."""


def signal_chain(instruments: Instruments, elements: int) -> SignalChain:
    """List the settings that were given and that decide which signal is measured, by their place."""
    chain = {}
    for role, banks in (
        ("attenuators", instruments.attenuators),
        ("phase_shifters", instruments.phase_shifters),
    ):
        # In the order of their elements, so that the order of the tables does not count.
        for number, bank in enumerate(sorted(banks, key=lambda each: min(each.channels(elements))), 1):
            place = f"{role}[{number}]" if len(banks) > 1 else role
            chain[f"{place}.{WIRING}"] = json.dumps(bank.channels(elements))
            chain |= _telling(place, bank)
    return chain | _telling("probe", instruments.probe)


def _telling(place: str, settings: Settings) -> SignalChain:
    given = settings.model_dump(mode="json", exclude_defaults=True)
    return {
        f"{place}.{key}": json.dumps(value) for key, value in given.items() if not _INCIDENTAL.fullmatch(key)
    }
