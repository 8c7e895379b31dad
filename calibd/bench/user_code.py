"""The user's own Python functions: naming them, loading them when a bench is opened, and calling them.

Code comes only from beside a configuration that was read from the disk, or from the calling program.
A configuration from a store or from text has no folder, so nothing that it names is ever run.
"""

import ast
import hashlib
import os
import re
import sys
import threading
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

from pydantic import AfterValidator

from calibd.errors import InputError, InstrumentError, Problems
from calibd.wording import quoted, suggestion

GIVEN = "<program>"
"""Stands for the file in the name of a function that a program handed over as a callable."""
_IN_A_FILE = re.compile(r"[^\0]+\.py:[^\W\d]\w*(\.[^\W\d]\w*)*", re.IGNORECASE)
_NOT_FROM_A_RECORD = (
    "code is run only from a configuration that you name, never from a stored run or from text; "
    "give the configuration's file, or the Setup that make_setup returns"
)

# Both last as long as the process: a file that opens a serial port cannot be run twice.
_modules: dict[Path, tuple[bytes, ModuleType]] = {}
_locks: dict[str, threading.RLock] = {}
_loading = threading.RLock()


def _is_a_function_name(text: str) -> str:
    if not (_IN_A_FILE.fullmatch(text) or text.startswith(f"{GIVEN}:")):
        raise ValueError(f'{quoted(text)} names no function; write it like "my_bench.py:set_phases"')
    return text


FunctionName = Annotated[str, AfterValidator(_is_a_function_name)]


@dataclass
class UserCode:
    """Where the functions of one bench come from."""

    folder: Path | None = None
    """The configuration's. With none, no file is loaded."""
    given: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    """The callables of the calling program, by the names that stand for them in the configuration."""
    _named: list["UserFunction"] = field(default_factory=list)

    def function(self, name: str, trace: Callable[[str], None] | None = None) -> "UserFunction":
        """Return the function of this name, not yet loaded."""
        self._named.append(UserFunction(name, self, trace))
        return self._named[-1]

    def check(self) -> None:
        """Raise InputError for each function that is plainly not there. No code is run."""
        problems = Problems()
        for function in self._named:
            with problems.gathering():
                function.check()
        problems.raise_if_any()


class UserFunction:
    """One function. No two that share a file are called at once, and whatever one raises names its line."""

    def __init__(self, name: str, code: UserCode, trace: Callable[[str], None] | None) -> None:
        self.name, self._trace = name, trace
        self._file, _, self._attribute = name.rpartition(":")
        self._target = code.given.get(name)
        self._path: Path | None = None
        place: object = self._file
        if code.folder and self._file == GIVEN:
            place = code.folder  # a notebook's cells have no lasting file name
        elif code.folder:
            relative = os.path.expanduser(self._file.replace("\\", "/"))  # noqa: PTH111 - Path's may raise
            place = self._path = Path(os.path.normpath(code.folder / relative))
        self.address = f"python:{place}"
        self._lock = _locks.setdefault(GIVEN, threading.RLock())

    def check(self) -> None:
        """Raise InputError if the file cannot be read, is not Python, or nowhere mentions the function."""
        if self._target is not None:
            return
        try:
            names = _names_in(ast.parse(self._source(), self._file))
        except (SyntaxError, ValueError) as error:
            raise InputError(self._explained(error)) from error
        wanted = self._attribute.partition(".")[0]
        if not names & {wanted, "*", "__getattr__", "globals"}:
            raise InputError(f"{self._file}: defines no {wanted}{suggestion(wanted, names)}")

    def load(self) -> str:
        """Run the function's file, unless this process has already run it. Returns an identity."""
        if self._file == GIVEN and self._target is not None:
            return self._attribute
        try:
            source = self._source()
        except InputError as error:
            raise InstrumentError(str(error)) from error
        assert self._path is not None
        path = self._path.resolve()
        self._lock = _locks.setdefault(str(path), threading.RLock())
        module = self._guarded(_module, path, source)
        self._target = self._guarded(reduce, getattr, self._attribute.split("."), module)
        if not callable(self._target):
            raise InstrumentError(f"{self.name} is not a function, but {quoted(self._target)}")
        return f"{self.name} (SHA-256 {hashlib.sha256(source).hexdigest()[:12]})"

    def __call__(self, *arguments: object) -> Any:
        assert self._target is not None
        if self._trace:
            self._trace(f"{self.name} > ({', '.join(map(str, arguments))})")
        result = self._guarded(self._target, *arguments)
        if self._trace and result is not None:
            self._trace(f"{self.name} < {result!r}")
        return result

    def _source(self) -> bytes:
        if self._path is None:
            raise InputError(f"{self.name}: {_NOT_FROM_A_RECORD}")
        try:
            return self._path.read_bytes()
        except OSError as error:
            raise InputError(f"{self._file}: {error.strerror} (looked for {self._path})") from error

    def _guarded(self, function: Callable[..., Any], *arguments: object) -> Any:
        with self._lock:
            try:
                return function(*arguments)
            except (Exception, SystemExit) as error:  # scripts often give up with sys.exit
                raise InstrumentError(self._explained(error)) from error

    def _explained(self, error: BaseException) -> str:
        """Word an exception with the user's last line, and the library's if it came from deeper down."""
        if isinstance(error, SyntaxError) and error.lineno:
            return f"{error.filename}, line {error.lineno}: {type(error).__name__}: {error.msg}"
        cause = f"{type(error).__name__}: {error}".removesuffix(": ")
        frames = traceback.extract_tb(error.__traceback__)
        theirs = [frame for frame in frames if frame.filename not in (__file__, ast.__file__)]
        if not theirs:
            return f"{self.name}: {cause}"
        own = [frame for frame in theirs if frame.filename == theirs[0].filename][-1]
        deeper = "" if own is theirs[-1] else f" (raised in {theirs[-1].filename}, line {theirs[-1].lineno})"
        return f"{own.filename}, line {own.lineno}, in {own.name}: {cause}{deeper}"


def _names_in(tree: ast.AST) -> set[str]:
    names: set[str] = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.alias):
            names.add(node.asname or node.name.partition(".")[0])
        elif isinstance(node, ast.Name):
            names.add(node.id)
    return names


def _module(path: Path, source: bytes) -> ModuleType:
    """Run a file as `import` would, beside its neighbours. It is run again only once it has been edited."""
    with _loading:
        earlier_source, earlier = _modules.get(path, (None, None))
        if earlier and earlier_source == source:
            return earlier
        imported = sys.modules.get(path.stem)
        if imported and not earlier and Path(getattr(imported, "__file__", None) or "").resolve() == path:
            _modules[path] = source, imported
            return imported
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        # A neighbour that imports it must share its connections, but it must hide no other module.
        found = PathFinder.find_spec(path.stem)
        has_its_name = imported in (None, earlier) and found is not None and found.origin == str(path)
        module = ModuleType(path.stem if has_its_name else f"{path.stem}_{len(_modules)}")
        module.__file__ = str(path)
        sys.modules[module.__name__] = module
        try:
            exec(compile(source, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[module.__name__]
            raise
        _modules[path] = source, module
        return module
