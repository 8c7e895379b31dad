"""Writes the protocol's page and schema from its models: python docs/write_protocol.py"""

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from calibd.service import protocol
from calibd.service.protocol import METHODS, Code, Event

_OPENING = f"""# The daemon's protocol, version {protocol.VERSION}

This page is for writing a client of [the daemon](daemon.md) in any language; Python has a `Client` already.
`python docs/write_protocol.py` writes it, and [its JSON Schema](protocol.schema.json), from the code.

Send each request as one ZeroMQ frame of JSON-RPC 2.0, from a REQ or a DEALER socket. Parameters go by name,
and `params` may be left out. A notification (no `id`) gets an empty frame if it came with REQ's envelope,
and otherwise nothing. Replies may overtake one another, so match them by `id`. Ignore any field that you do
not know, because replies may gain fields.

    {{"jsonrpc": "2.0", "id": 1, "method": "submit", "params": {{"kind": "calibrate"}}}}

To follow the bench, subscribe to the PUB socket that `status` names, where each [event](#event) is one frame.
A gap in `sequence`, or a new `session`, means that you have missed some: call `snapshot` to catch up.

## Limits

| What | Limit | Past it |
| --- | --- | --- |
| A request | {protocol.LARGEST_REQUEST_BYTES // 1024} KiB | an error; past \
{protocol.LARGEST_FRAME_BYTES // 1024} KiB, a disconnect |
| Nesting | {protocol.DEEPEST_NESTING} levels | an error |
| A batch | {protocol.LONGEST_BATCH} requests | an error |
| The queue | {protocol.LONGEST_QUEUE} jobs | an error |
| Slow requests waiting | {protocol.MOST_SLOW_REQUESTS} | an error |
| Requests waiting to write to the store | {protocol.MOST_WAITING_WRITES} | an error |
| Replies that a client has not read | {protocol.REPLIES_KEPT_FOR_A_CLIENT} | further ones are dropped |
| Events that a subscriber has not read | {protocol.EVENTS_KEPT_FOR_A_SUBSCRIBER} | further ones are dropped |
"""
_FEWEST_SHARED_FIELDS = 3  # fewer are quicker to read again than to look up
_ERRORS = {
    Code.PARSE_ERROR: "The frame is not JSON.",
    Code.INVALID_REQUEST: "It is not a JSON-RPC request, or it is past a limit.",
    Code.NO_SUCH_METHOD: "There is no such method.",
    Code.INVALID_PARAMS: "The parameters or the job are wrong; each line of the message names a problem.",
    Code.INTERNAL_ERROR: "A bug in calibd.",
    Code.READ_ONLY: "The key may not control.",
    Code.LEASED: "Someone else holds the lease; the message says who and why.",
    Code.NO_SUCH_JOB: "There is no such job.",
    Code.WRONG_STATE: "The job's state or kind does not allow this.",
    Code.TOO_BUSY: "The queue is full, or too many slow requests are waiting.",
    Code.STORE_FAILED: "The store cannot be written; the disk may be full.",
}


def schema() -> dict[str, Any]:
    models: list[type[BaseModel]] = [Event]
    for method in METHODS.values():
        models += [method.params, method.reply]
    references, document = models_json_schema([(model, "validation") for model in models])
    methods = {
        name: {
            "params": references[each.params, "validation"],
            "result": references[each.reply, "validation"],
        }
        for name, each in METHODS.items()
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": f"calibd protocol, version {protocol.VERSION}",
        "methods": methods,
        "event": references[Event, "validation"],
        **document,
    }


def schema_text() -> str:
    return json.dumps(schema(), indent=1) + "\n"


def protocol_page() -> str:
    lines = [
        _OPENING,
        "## Methods\n",
        "A parameter marked * is required. [Parameters](#parameters) gives their types and meanings.\n",
        "| Method | Parameters | Reply | Purpose |",
        "| --- | --- | --- | --- |",
    ]
    for name, method in METHODS.items():
        notes = " Needs a controlling key." * method.controls + " Slow: may take seconds." * method.slow
        params = ", ".join(
            f"`{field}`{' *' * about.is_required()}" for field, about in method.params.model_fields.items()
        )
        lines.append(f"| `{name}` | {params} | {_link(method.reply.__name__)} | {method.purpose}{notes} |")
    types = schema()["$defs"]
    requests = [types[method.params.__name__] for method in METHODS.values()]
    lines += ["\n## Parameters\n", *_parameter_lines(requests)]
    lines += ["\n## Errors\n", "| Code | Meaning |", "| --- | --- |"]
    lines += [f"| {code.value} | {_ERRORS[code]} |" for code in Code]
    lines.append("\n## Types\n\nReplies and events carry these objects. Each field's type is in brackets.")
    replies = {name: model for name, model in types.items() if model and model not in requests}
    for name, model in replies.items():
        lines += [f"\n### {name}", *_type_lines(model, replies)]
    return "\n".join(lines) + "\n"


def _parameter_lines(requests: list[dict[str, Any]]) -> list[str]:
    """One line for each parameter, however many methods take it."""
    lines = []
    for request in requests:
        for field, about in request.get("properties", {}).items():
            default = f" By default `{about['default']}`." if about.get("default") else ""
            meaning = _one_line(about.get("description", "") + default)
            lines.append(f"- {_field(field, about)}" + (f": {meaning}" if meaning else ""))
    return list(dict.fromkeys(lines))


def _type_lines(model: dict[str, Any], replies: dict[str, dict[str, Any]]) -> list[str]:
    """A sentence of the fields that need no explaining, then a list of those that do."""
    opening = [_one_line(model["description"])] if "description" in model else []
    if "enum" in model:
        return [" ".join([*opening, f"It is one of {_type_name(model)}."])]
    fields = model["properties"]
    if base := _extended_type(fields, replies):
        opening.append(f"It has every field of {_link(base)}, and adds its own.")
        fields = {field: about for field, about in fields.items() if field not in replies[base]["properties"]}
    plain = [_field(field, about) for field, about in fields.items() if "description" not in about]
    explained = [
        f"- {_field(field, about)}: {_one_line(about['description'])}"
        for field, about in fields.items()
        if "description" in about
    ]
    if plain:
        opening.append(f"Fields: {', '.join(plain)}{', and:' if explained else '.'}")
    return [" ".join(opening), *explained] if opening else explained


def _extended_type(fields: dict[str, Any], replies: dict[str, dict[str, Any]]) -> str | None:
    """The largest other type whose every field is among these, with the same type and meaning."""
    sizes = {
        name: len(others)
        for name, model in replies.items()
        if _FEWEST_SHARED_FIELDS <= len(others := model.get("properties", {})) < len(fields)
        and all(fields.get(field) == about for field, about in others.items())
    }
    return max(sizes, key=lambda name: sizes[name], default=None)


def _field(name: str, about: dict[str, Any]) -> str:
    return f"`{name}` ({_type_name(about)})"


def _type_name(about: dict[str, Any]) -> str:
    if "$ref" in about:
        return _link(about["$ref"].rpartition("/")[2])
    if "anyOf" in about:
        return " or ".join(map(_type_name, about["anyOf"]))
    if "enum" in about:
        return ", ".join(f"`{value}`" for value in about["enum"])
    return f"array of {_type_name(about['items'])}" if "items" in about else str(about["type"])


def _link(name: str) -> str:
    return f"[{name}](#{name.lower()})"


def _one_line(text: str) -> str:
    return " ".join(text.split())


if __name__ == "__main__":
    for file, text in ("protocol.md", protocol_page()), ("protocol.schema.json", schema_text()):
        (Path(__file__).parent / file).write_text(text, encoding="utf-8")
