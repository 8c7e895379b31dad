"""Checking a user's table against its model, with every problem in the user's words.

Keys and fixed choices may be in any letter case. Entries of a list count from 1.
"""

import math
import re
from collections.abc import Container, Iterable, Iterator, Mapping
from functools import cache
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from calibd.config.units import converted, own_key
from calibd.errors import InputError, Problems
from calibd.wording import quoted, suggestion

_MOST_PROBLEMS_OF_A_TABLE = 20
_EXPECTED = {
    "model_type": "a table",
    "model_attributes_type": "a table",
    "dict_type": "a table",
    "tuple_type": "a list",
    "list_type": "a list",
    "string_type": "text in quotes",
    "int_type": "a whole number",
    "int_from_float": "a whole number",
    "int_parsing": "a whole number",
    "float_type": "a number",
    "float_parsing": "a number",
}


def validated(
    annotation: Any, value: object, place: str, problems: Problems, frequency_hz: float | None = None
) -> Any:
    """Return the settings, or None. An unknown key is a problem, but the rest of its table is still returned.

    With `frequency_hz`, lengths may be given in other units than wavelengths.
    """
    tidier = _Tidier(frequency_hz)
    value, found = tidier.tidied(annotation, value, place), tidier.problems
    settings = None
    try:
        settings = _adapter(annotation).validate_python(value)
    except ValidationError as error:
        explained = _explained(error.errors(include_url=False), value, place, tuple(found))
        found += map(tidier.as_written, explained)
    found = Problems(dict.fromkeys(found))
    problems += found[:_MOST_PROBLEMS_OF_A_TABLE]
    if (more := len(found) - _MOST_PROBLEMS_OF_A_TABLE) > 0:
        problems.append(f"{place}: and {more} more problems")
    return settings


def folded_keys(table: Mapping[str, Any], place: str, problems: list[str]) -> dict[str, Any]:
    """The table with its keys in lower case."""
    folded: dict[str, Any] = {}
    for key, value in table.items():
        if str(key).lower() in folded:
            problems.append(f"{_joined(place, key)}: is given twice, in different letter case")
        folded[str(key).lower()] = value
    return folded


def in_own_units(table: dict[str, Any], known: Container[str], problems: Problems) -> dict[str, Any]:
    """Convert the frequencies among the top-level keys."""
    tidier = _Tidier(None)
    table = tidier.in_own_units(table, known, "")
    problems += tidier.problems
    return table


def unknown_key(key: str, known: Iterable[str], place: str) -> str:
    known = list(known)
    return f"{_joined(place, key)}: unknown key" + (
        suggestion(key, known) or f"; the keys are {', '.join(known)}"
    )


@cache
def _adapter(annotation: Any) -> TypeAdapter[Any]:
    return TypeAdapter(annotation)


def alternatives(annotation: Any) -> list[Any]:
    """The plain types that an annotation allows."""
    if get_origin(annotation) is Annotated:
        return alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [each for member in get_args(annotation) for each in alternatives(member)]
    return [annotation]


def _choices(annotation: Any) -> list[Any]:
    return [
        value for each in alternatives(annotation) if get_origin(each) is Literal for value in get_args(each)
    ]


class _Tidier:
    """Brings what a user wrote into the form of its model, and notes what cannot be."""

    def __init__(self, frequency_hz: float | None) -> None:
        self.problems = Problems()
        self._frequency_hz = frequency_hz
        self._written: dict[str, str] = {}

    def tidied(self, annotation: Any, value: object, place: str) -> object:
        """Return the value in the model's own spelling and units, without unknown keys."""
        allowed = alternatives(annotation)
        if isinstance(value, str):
            return next((each for each in _choices(annotation) if str(each).lower() == value.lower()), value)
        if isinstance(value, bool) and bool not in allowed and {int, float} & set(allowed):
            self.problems.append(f"{place}: must be a number, not {str(value).lower()}")
        if isinstance(value, list | tuple):
            sequences = [each for each in allowed if get_origin(each) in (tuple, list)]
            if sequences and len(set(get_args(sequences[0])) - {...}) == 1:
                item = get_args(sequences[0])[0]
                return [self.tidied(item, each, f"{place}[{n}]") for n, each in enumerate(value, 1)]
        models = [each for each in allowed if isinstance(each, type) and issubclass(each, BaseModel)]
        if isinstance(value, Mapping) and models:
            return self._tidied_table(models, folded_keys(value, place, self.problems), place)
        return value

    def _tidied_table(self, models: list[type[BaseModel]], table: dict[str, Any], place: str) -> object:
        if len(models) > 1:
            models = [model for model in models if _is_chosen(model, models, table)] or models
        # With no kind chosen, a key is still wrong if no kind has it.
        fields = {
            (f.alias or key).lower(): (f.alias or key, f) for m in models for key, f in m.model_fields.items()
        }
        tidy = {}
        for key, value in self.in_own_units(table, fields, place).items():
            if key in fields:
                spelling, field = fields[key]
                tidy[spelling] = self.tidied(field.annotation, value, _joined(place, key))
            elif models[0].model_config.get("extra") == "forbid":
                self.problems.append(unknown_key(key, fields, place))
            else:
                tidy[key] = value
        return tidy

    def in_own_units(self, table: dict[str, Any], known: Container[str], place: str) -> dict[str, Any]:
        result = dict(table)
        for key in table:
            if key not in known and (own := own_key(key, known)):
                value = result.pop(key)
                with self.problems.gathering(f"{_joined(place, key)}: "):
                    if own in result:
                        raise InputError("is given twice, in different units")
                    result[own] = converted(value, key, own, self._frequency_hz)
                self._written[_joined(place, own)] = _joined(place, key)
        return result

    def as_written(self, problem: str) -> str:
        """Name a converted key as the user wrote it, and say in which unit the figures then are."""
        for own, written in self._written.items():
            if problem.startswith(own):
                unit = f" (as {own.rpartition('.')[2]})" if re.search(r": .*\d", problem) else ""
                return written + problem.removeprefix(own) + unit
        return problem


def _is_chosen(model: type[BaseModel], models: list[type[BaseModel]], table: dict[str, Any]) -> bool:
    """Whether the table's `method`, `layout` or the like names this model and no other."""

    def accepts(each: type[BaseModel], key: str) -> bool:
        choices = _choices(each.model_fields[key].annotation)
        return isinstance(table[key], str) and table[key].lower() in choices

    shared = [key for key in table if all(key in each.model_fields for each in models)]
    return any([each for each in models if accepts(each, key)] == [model] for key in shared)


def _explained(errors: list[ErrorDetails], value: object, place: str, said: tuple[str, ...]) -> Iterator[str]:
    placed = [(_place_of(error, value, place), error) for error in errors]
    # A union fails once for each member; the member whose type fits has the most to say.
    telling = {where for where, error in placed if not error["type"].endswith("_type")}
    telling |= {where[: cut.start()] for where, _ in placed for cut in re.finditer(r"[.\[]", where)}
    done = set()
    for where, error in placed:
        if error["type"].endswith("_type") and (where in telling or where in done):
            continue
        if (
            error["type"] == "too_short"
            and error["input"]
            and any(w.startswith(f"{where}[") for w, _ in placed)
        ):
            continue
        if error["type"] == "missing" and any(each.endswith(f"mean {error['loc'][-1]}?") for each in said):
            continue
        done.add(where)
        yield f"{where}: {_cause(error)}"


def _place_of(error: ErrorDetails, value: Any, place: str) -> str:
    """Pydantic's location without the names of union members, which the user never wrote."""
    for step in error["loc"]:
        if isinstance(step, int) and isinstance(value, list) and step < len(value):
            place, value = f"{place}[{step + 1}]", value[step]
        elif isinstance(value, dict) and step in value and not _is_tag(step, value, error):
            place, value = _joined(place, str(step)), value[step]
    if error["type"] == "missing":
        last = error["loc"][-1]
        return f"{place}[{last + 1}]" if isinstance(last, int) else _joined(place, last)
    return place


def _is_tag(step: object, table: dict[Any, Any], error: ErrorDetails) -> bool:
    """Tell a union's tag from a key: with `method = "file"`, the location has that word twice."""
    return step in [each for each in table.values() if isinstance(each, str)] and error["loc"][-1] != step


def _cause(error: ErrorDetails) -> str:
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    if isinstance(given, float) and not math.isfinite(given):
        return f"{'NaN' if math.isnan(given) else 'infinity'} is not a usable number"
    if kind == "missing":
        return "is missing"
    if kind == "union_tag_not_found":
        return f"needs the key {context['discriminator'].strip(chr(39))}"
    if kind in ("union_tag_invalid", "literal_error"):
        word, expected = str(context.get("tag", given)), context.get("expected_tags") or context["expected"]
        hint = suggestion(word, re.findall(r"'([^']*)'", expected)) or f"; use one of {expected}"
        return f"{quoted(word)} is not a known {context.get('discriminator', 'choice').strip(chr(39))}{hint}"
    if kind in _EXPECTED:
        return f"must be {_EXPECTED[kind]}, not {quoted(given)}"
    if kind in ("value_error", "assertion_error"):
        return str(context.get("error", error["msg"]))
    message = re.sub(r"^\w+ should", "must", error["msg"]).replace(" after validation", "")
    return message if kind in ("too_short", "too_long") else f"{message}, not {quoted(given)}"


def _joined(place: str, key: str) -> str:
    key = key if re.fullmatch(r"\w{1,60}", str(key)) else quoted(key)
    return f"{place}.{key}" if place else key
