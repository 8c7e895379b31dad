"""Checking a user's table against its model, with every problem in the user's words.

Keys and fixed choices may be in any letter case. Entries of a list count from 1.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from calibd.errors import Problems
from calibd.settings import Settings
from calibd.synthesis.methods import BeamSettings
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


def validated(annotation: Any, value: object, place: str, problems: Problems) -> Any:
    """The settings, or None. An unknown key is a problem, but the rest of its table is still returned."""
    found: list[str] = []
    value = _tidied(annotation, value, place, found)
    settings = None
    try:
        settings = _adapter(annotation).validate_python(value)
    except ValidationError as error:
        found += _explained(error.errors(include_url=False), value, place, tuple(found))
    found = list(dict.fromkeys(found))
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


def _tidied(annotation: Any, value: object, place: str, problems: list[str]) -> object:
    """The value in the model's own spelling, without unknown keys."""
    allowed = alternatives(annotation)
    if isinstance(value, str):
        return next((each for each in _choices(annotation) if str(each).lower() == value.lower()), value)
    if isinstance(value, bool) and bool not in allowed and {int, float} & set(allowed):
        problems.append(f"{place}: must be a number, not {str(value).lower()}")
    if isinstance(value, list | tuple):
        sequences = [each for each in allowed if get_origin(each) in (tuple, list)]
        if sequences and len(set(get_args(sequences[0])) - {...}) == 1:
            item = get_args(sequences[0])[0]
            return [_tidied(item, each, f"{place}[{n}]", problems) for n, each in enumerate(value, 1)]
    models = [each for each in allowed if isinstance(each, type) and issubclass(each, BaseModel)]
    if isinstance(value, Mapping) and models:
        return _tidied_table(models, folded_keys(value, place, problems), place, problems)
    return value


def _tidied_table(
    models: list[type[BaseModel]], table: dict[str, Any], place: str, problems: list[str]
) -> object:
    if len(models) > 1:
        models = [model for model in models if _is_chosen(model, models, table)] or models
    # With no kind chosen, a key is still wrong if no kind has it.
    fields = {
        (f.alias or key).lower(): (f.alias or key, f) for m in models for key, f in m.model_fields.items()
    }
    tidy = {}
    for key, value in table.items():
        if key in fields:
            spelling, field = fields[key]
            tidy[spelling] = _tidied(field.annotation, value, _joined(place, key), problems)
        elif models[0].model_config.get("extra") == "forbid":
            problems.append(unknown_key(key, fields, place))
        else:
            tidy[key] = value
    return tidy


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


def overridden(
    name: str, settings: Settings, override: Mapping[str, Any], allow_files: bool, problems: Problems
) -> Any:
    """The new settings, or None if there are problems."""
    override = folded_keys(override, name, problems)
    if "file" in override and not allow_files:
        problems.append(f"{name}.file: a request cannot name a file")
        return None
    table = settings.model_dump(exclude_unset=True)
    if name != "beam":
        return validated(type(settings), _merged(table, override, name, problems), name, problems)
    if str(override.get("method", table["method"])).lower() != table["method"]:
        table = {}  # another method's keys mean nothing to this one
    return validated(BeamSettings, _merged(table, override, name, problems), name, problems)


def _merged(
    table: dict[str, Any], override: dict[str, Any], place: str, problems: Problems
) -> dict[str, Any]:
    merged = table | override
    for key, value in override.items():
        if isinstance(value, Mapping) and isinstance(table.get(key), dict):
            inner = f"{place}.{key}"
            merged[key] = _merged(table[key], folded_keys(value, inner, problems), inner, problems)
    return {key: value for key, value in merged.items() if value is not None}
