"""Keys that one job lays over a table of the configuration."""

from collections.abc import Mapping
from typing import Any

from calibd.config.units import own_key
from calibd.config.validation import folded_keys, validated
from calibd.errors import Problems
from calibd.settings import Settings
from calibd.synthesis.methods import BeamSettings


def overridden(
    name: str,
    settings: Settings,
    override: Mapping[str, Any],
    allow_files: bool,
    frequency_hz: float,
    problems: Problems,
) -> Any:
    """Return the new settings, or None if there are problems."""
    override = folded_keys(override, name, problems)
    if "file" in override and not allow_files:
        problems.append(f"{name}.file: a request cannot name a file")
        return None
    table = settings.model_dump(exclude_unset=True)
    if name != "beam":
        return validated(
            type(settings), _merged(table, override, name, problems), name, problems, frequency_hz
        )
    if str(override.get("method", table["method"])).lower() != table["method"]:
        table = {}  # another method's keys mean nothing to this one
    return validated(BeamSettings, _merged(table, override, name, problems), name, problems, frequency_hz)


def _merged(
    table: dict[str, Any], override: dict[str, Any], place: str, problems: Problems
) -> dict[str, Any]:
    replaced = {own_key(key, table) for key in override if key not in table}
    merged = {key: value for key, value in table.items() if key not in replaced} | override
    for key, value in override.items():
        if isinstance(value, Mapping) and isinstance(table.get(key), dict):
            inner = f"{place}.{key}"
            merged[key] = _merged(table[key], folded_keys(value, inner, problems), inner, problems)
    return {key: value for key, value in merged.items() if value is not None}
