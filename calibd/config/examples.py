"""The example configurations: config/ in a checkout, of which the wheel carries a copy."""

import tomllib
from pathlib import Path

from calibd.config.loading import parse_setup
from calibd.config.setup import Setup
from calibd.errors import InputError
from calibd.formats.atomic import write_atomically
from calibd.wording import quoted, suggestion

_IN_THE_WHEEL = Path(__file__).parents[1] / "examples"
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


def demo_setup(example: str = "demo") -> Setup:
    """Load the simulated bench of `calibd demo`, and of `calibd serve` with no configuration."""
    return parse_setup(example_text(example), name=f"{example}.toml")


def write_example(name: str, path: Path) -> list[Path]:
    """The example, and beside it the files that it names. Returns the files; none is overwritten."""
    text = example_text(name)
    named = {
        each["file"] for each in tomllib.loads(text).values() if isinstance(each, dict) and "file" in each
    }
    files = {path: text.encode()}
    for file in sorted(named):
        content, beside = (FOLDER / file).read_bytes(), path.parent / file
        if not (beside.is_file() and beside.read_bytes() == content):
            files[beside] = content
    if taken := [each for each in files if each.exists()]:
        raise InputError(
            *(f"{each}: exists already; move it, or write elsewhere with --to" for each in taken)
        )
    for each, content in files.items():
        write_atomically(each, content)
    return list(files)


def _text(name: str) -> str:
    return (FOLDER / f"{name}.toml").read_text(encoding="utf-8")
