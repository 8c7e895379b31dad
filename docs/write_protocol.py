"""Writes the protocol's page and schema from its models: python docs/write_protocol.py"""

import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from calibd.service import protocol
from calibd.service.protocol import METHODS, Code, Event

_OPENING = f"""# The daemon's protocol, version {protocol.VERSION}

This page and [its JSON Schema](protocol.schema.json) are written from `calibd/service/protocol.py` by
`python docs/write_protocol.py`. To run a daemon, see [the daemon](daemon.md).

Requests are JSON-RPC 2.0, one frame a message, from a REQ or a DEALER socket. Parameters go by name, and
`params` may be left out. A notification (no `id`) gets an empty frame if it came with REQ's envelope, and
otherwise nothing. Replies may overtake one another, so match them by `id`. They
may gain fields, so ignore those that you do not know.

    {{"jsonrpc": "2.0", "id": 1, "method": "submit", "params": {{"kind": "calibrate"}}}}

Each [event](#event) is one frame on the PUB socket that `status` names. After a gap in `sequence`, or a new
`session`, call `snapshot`.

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
        "| Method | Parameters | Reply | Purpose |",
        "| --- | --- | --- | --- |",
    ]
    for name, method in METHODS.items():
        notes = " Needs a controlling key." * method.controls + " Slow: may take seconds." * method.slow
        params = _link(method.params.__name__) if method.params.model_fields else ""
        lines.append(f"| `{name}` | {params} | {_link(method.reply.__name__)} | {method.purpose}{notes} |")
    lines += ["\n## Errors\n", "| Code | Meaning |", "| --- | --- |"]
    lines += [f"| {code.value} | {_ERRORS[code]} |" for code in Code]
    lines.append("\n## Types\n\nA parameter marked * is required.")
    parameters = {method.params.__name__ for method in METHODS.values()}
    for name, model in schema()["$defs"].items():
        if model.get("properties") or "enum" in model:
            lines += _type_section(name, model, name in parameters)
    return "\n".join(lines) + "\n"


def _type_section(name: str, model: dict[str, Any], is_parameters: bool) -> list[str]:
    lines = [f"\n### {name}\n"]
    if "description" in model:
        lines.append(_one_line(model["description"]) + "\n")
    if "enum" in model:
        return [*lines, _type_name(model)]
    lines += ["| Field | Type | Meaning |", "| --- | --- | --- |"]
    for field, about in model["properties"].items():
        mark = " *" if is_parameters and field in model.get("required", ()) else ""
        default = f" By default `{about['default']}`." if is_parameters and about.get("default") else ""
        meaning = _one_line(about.get("description", "") + default)
        lines.append(f"| `{field}`{mark} | {_type_name(about)} | {meaning} |")
    return lines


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
