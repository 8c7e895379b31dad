"""A configuration that a program builds from keywords, with its own functions as the instruments."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from pydantic import BaseModel

from calibd.bench.user_code import GIVEN
from calibd.config.instruments import ROLES
from calibd.config.loading import parse_setup
from calibd.config.setup import Setup
from calibd.errors import InputError
from calibd.formats.inputs import Inputs
from calibd.wording import quoted

_NAME = "make_setup"


def make_setup(**tables: Any) -> Setup:
    """Build a configuration from its top-level keys, each table being a dict. No instrument is touched.

    An instrument's table that holds functions needs no `driver`. File names start at the current folder.
    """
    functions: dict[str, Callable[..., Any]] = {}
    document = {key: _plain(value, key, functions) for key, value in tables.items() if value is not None}
    setup = parse_setup(tomli_w.dumps(document), Inputs(Path.cwd()), _NAME)
    return replace(setup, instruments=replace(setup.instruments, functions=functions))


def _plain(value: Any, place: str, functions: dict[str, Callable[..., Any]]) -> Any:
    """Return a value as TOML can hold it for the record, with a name in place of each function."""
    if isinstance(value, BaseModel):
        value = value.model_dump(mode="json", by_alias=True)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        given = {str(key): each for key, each in value.items() if each is not None}
        driver = {"driver": "python"} if any(map(callable, given.values())) else {}
        return driver | {key: _plain(each, f"{place}.{key}", functions) for key, each in given.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(each, f"{place}[{number}]", functions) for number, each in enumerate(value, 1)]
    if callable(value) and place.startswith(ROLES):
        name = f"{GIVEN}:{getattr(value, '__name__', type(value).__name__)}"
        if name in functions or name.endswith("<lambda>"):
            name = f"{GIVEN}:{place}"
        functions[name] = value
        return name
    if not isinstance(value, str | int | float | Path):
        raise InputError(f"{_NAME}: {place}: must be a number, text, a list or a dict, not {quoted(value)}")
    return str(value) if isinstance(value, Path) else value
