"""Banks, probes and positioners that are the user's own Python functions."""

from contextlib import suppress
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from calibd.array.positions import Position
from calibd.bench.instruments import Context
from calibd.bench.part_settings import AttenuatorParts, ShifterParts
from calibd.bench.settings import InstrumentSettings, PositionerSettings, ProbeSettings
from calibd.bench.user_code import FunctionName, UserFunction
from calibd.errors import InstrumentError, MismatchError
from calibd.records import Complexes, Ints
from calibd.wording import quoted
from calibd_drivers.replies import POWER_FORMATS, Format, to_readings


class _FunctionSettings(InstrumentSettings):
    open: FunctionName | None = None
    """`open()` connects. It is called before anything else, and again after each fault."""
    close: FunctionName | None = None
    """`close()` disconnects, after a fault and at the end."""


class _BankSettings(_FunctionSettings):
    set: FunctionName
    """`set(codes)` is given a list with the code of every channel, and returns once they are set."""
    read_back: FunctionName | None = None
    """`read_back()` returns the codes that the channels hold."""


class _Functions:
    """An instrument whose address is the file of its main function. Its code is loaded when it is opened."""

    def __init__(self, main: str, context: Context, settings: _FunctionSettings | None = None) -> None:
        self._context = context
        self._main = context.code.function(main, context.trace)
        self._functions = [self._main]
        self.address = self._main.address
        self._open = self._optional(settings.open) if settings else None
        self._close = self._optional(settings.close) if settings else None
        self._is_open = False

    def open(self) -> str:
        identities = [function.load() for function in self._functions]
        if self._open:
            self._open()
        self._is_open = True
        return identities[0]

    def close(self) -> None:
        was_open, self._is_open = self._is_open, False
        if self._close and was_open:
            with suppress(InstrumentError):  # a broken link often cannot be closed either
                self._close()

    def _optional(self, name: str | None) -> UserFunction | None:
        if name is None:
            return None
        self._functions.append(self._context.code.function(name, self._context.trace))
        return self._functions[-1]


class _PythonBank(_Functions):
    def __init__(
        self, settings: "PythonAttenuators.Settings | PythonShifters.Settings", context: Context
    ) -> None:
        super().__init__(settings.set, context, settings)
        self.part = settings.part
        self._read_back = self._optional(settings.read_back)

    def set_codes(self, codes: Ints, changed: Ints) -> None:
        self._main(codes.tolist())

    def read_codes(self) -> Ints | None:
        if self._read_back is None:
            return None
        codes = _numbers(result := self._read_back())
        if codes is None or np.iscomplexobj(codes) or (codes != np.round(codes)).any():
            raise _unexpected(self._read_back, result, "a list of codes")
        return np.asarray(np.clip(codes.astype(float), -1, 2**31), np.int64)


class PythonAttenuators(_PythonBank):
    class Settings(_BankSettings, AttenuatorParts):
        pass


class PythonShifters(_PythonBank):
    class Settings(_BankSettings, ShifterParts):
        pass


class _PythonSource(_Functions):
    """The functions that switch RF, on their own or as part of a probe."""

    _set_rf: UserFunction | None = None
    _read_rf: UserFunction | None = None

    @property
    def has_switch(self) -> bool:
        return self._set_rf is not None

    def take_switch(self, settings: "PythonProbe.Settings") -> None:
        self._set_rf, self._read_rf = self._optional(settings.set_rf), self._optional(settings.read_rf)

    def set_rf(self, on: bool) -> None:
        if self._set_rf:
            self._set_rf(on)

    def read_rf(self) -> bool | None:
        return _answer(self._read_rf) if self._read_rf else None


class PythonProbe(_PythonSource):
    """A switch in another file than `read` is a source of its own, so a read that hangs cannot hold it up."""

    class Settings(_FunctionSettings, ProbeSettings):
        read: FunctionName
        """`read()` takes a fresh reading, and returns one value for each frequency."""
        format: Format = "re,im"
        """What a value is. For `re,im` it may be a complex number."""
        set_rf: FunctionName | None = None
        """`set_rf(on)` switches the source."""
        read_rf: FunctionName | None = None
        """`read_rf()` returns whether the source is on."""

        @model_validator(mode="after")
        def _can_switch(self) -> Self:
            if self.read_rf and not self.set_rf:
                raise ValueError("`read_rf` needs `set_rf`")
            return self

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings.read, context, settings)
        self.power_only = settings.format in POWER_FORMATS
        self._format, self._frequencies = settings.format, len(context.frequencies_hz)
        source = _PythonSource(settings.set_rf, context) if settings.set_rf else None
        self.source = source if source and source.address != self.address else None
        (self.source or self).take_switch(settings)

    def read(self) -> Complexes:
        values = _numbers(result := self._main())
        if values is not None and np.iscomplexobj(values):
            if self._format == "re,im" and len(values) == self._frequencies:
                return values.astype(complex)
        elif values is not None and len(values) == self._frequencies * len(self._format.split(",")):
            return to_readings(values.astype(float).tolist(), self._format)
        value = "one real number" if self.power_only else "two real numbers"
        value = "a complex number" if self._format == "re,im" else value
        each = f" for each of {self._frequencies} frequencies" if self._frequencies > 1 else ""
        raise _unexpected(self._main, result, f'{value}{each}, as format = "{self._format}" says')


class PythonPositioner(_Functions):
    class Settings(_FunctionSettings, PositionerSettings):
        move: FunctionName
        """`move(position)` is given a Position. Without `has_arrived`, it returns once the move has ended."""
        has_arrived: FunctionName | None = None
        """`has_arrived()` returns whether the last move has ended."""
        stop: FunctionName | None = None
        """`stop()` stops any motion."""

    def __init__(self, settings: Settings, context: Context) -> None:
        super().__init__(settings.move, context, settings)
        self._has_arrived, self._stop = self._optional(settings.has_arrived), self._optional(settings.stop)
        self.why_never_safe = "" if self._stop else "it may still be moving, and has no `stop` function"

    def check(self, position: Position) -> None:
        """Accept any position: only the user's function knows its reach."""

    def move(self, position: Position) -> None:
        self._main(position)

    def has_arrived(self) -> bool:
        return _answer(self._has_arrived) if self._has_arrived else True

    def stop(self) -> None:
        if self._stop:
            self._stop()


def _numbers(result: object) -> NDArray[Any] | None:
    """Return a function's result as a flat array of its own, or None unless it is all numbers."""
    try:
        values = np.array(result).ravel()
    except (ValueError, TypeError):
        return None
    return values if values.dtype.kind in "biufc" else None


def _answer(function: UserFunction) -> bool:
    """Ask a function for yes or no. Text is refused, since "0" would count as true."""
    answer = _numbers(result := function())
    if answer is None or answer.tolist() not in ([0], [1]):
        raise _unexpected(function, result, "True or False")
    return bool(answer[0])


def _unexpected(function: UserFunction, result: object, wanted: str) -> InstrumentError:
    return MismatchError(f"{function.name} returned {quoted(result)}, but must return {wanted}")
