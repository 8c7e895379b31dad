"""The example configurations: config/ in a checkout, of which the wheel carries a copy."""

import tomllib
from pathlib import Path

from calibd.errors import InputError
from calibd.files.text import quoted, suggestion

_IN_THE_WHEEL = Path(__file__).parents[1] / "config"
FOLDER = _IN_THE_WHEEL if _IN_THE_WHEEL.is_dir() else Path(__file__).parents[2] / "config"


def examples() -> dict[str, str]:
    """The benches' names, each with the first line of its opening comment."""
    names = sorted(path.stem for path in FOLDER.glob("*.toml"))
    return {name: _text(name).partition("\n")[0].removeprefix("# ") for name in names}


def example_text(name: str) -> str:
    if name not in (names := examples()):
        hint = suggestion(name, names) or f"; there are {', '.join(names)}"
        raise InputError(f"no example is called {quoted(name)}{hint}")
    return _text(name)


def companions(name: str) -> dict[str, bytes]:
    """The files that an example names, which must lie beside it."""
    tables = [each for each in tomllib.loads(example_text(name)).values() if isinstance(each, dict)]
    return {table["file"]: (FOLDER / table["file"]).read_bytes() for table in tables if "file" in table}


def _text(name: str) -> str:
    return (FOLDER / f"{name}.toml").read_text(encoding="utf-8")
