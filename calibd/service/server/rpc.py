"""JSON-RPC 2.0: from the bytes of a request to the bytes of its reply. Nothing here raises."""

import math
from collections.abc import Callable, Container, Mapping
from typing import Any, NamedTuple

from pydantic import BaseModel, ValidationError
from pydantic_core import from_json, to_json

from calibd.errors import CalibdError, InputError, describe
from calibd.service.protocol import (
    DEEPEST_NESTING,
    LARGEST_REQUEST_BYTES,
    LONGEST_BATCH,
    METHODS,
    Code,
    Params,
    RefusedError,
)
from calibd.store.database import StoreError
from calibd.wording import field_problems, suggestion

Handlers = Mapping[str, Callable[[Any], BaseModel | bytes]]
"""By method. Each is given the validated parameters, and returns its result or the JSON of that."""

_LONGEST_MESSAGE = 4000


class Message(NamedTuple):
    """One request, or a batch of them."""

    requests: list[Any]
    is_batch: bool

    def calls(self, methods: Container[str]) -> bool:
        """Say whether any request names one of these methods."""
        names = (each.get("method") for each in self.requests if isinstance(each, dict))
        return any(isinstance(name, str) and name in methods for name in names)

    def answer(self, handlers: Handlers, may_control: bool) -> bytes:
        """Carry out the requests, and return the reply; empty if all were notifications."""
        if not self.is_batch:
            return _answer(self.requests[0], handlers, may_control)
        return self._join([_answer(each, handlers, may_control) for each in self.requests])

    def refuse(self, error: RefusedError) -> bytes:
        """Return the reply that turns all the requests down. A notification gets none even then."""
        answered = [each for each in self.requests if not isinstance(each, dict) or "id" in each]
        return self._join([error_reply(error, _id_of(each)) for each in answered])

    def _join(self, replies: list[bytes]) -> bytes:
        joined = b",".join(filter(None, replies))
        return b"[%b]" % joined if self.is_batch and joined else joined


def parse(frame: bytes) -> Message:
    """Decode a frame, or raise RefusedError for what is not JSON or is past a limit."""
    if len(frame) > LARGEST_REQUEST_BYTES:
        raise RefusedError(Code.INVALID_REQUEST, f"a request may have {LARGEST_REQUEST_BYTES} bytes at most")
    try:
        document = from_json(frame, allow_inf_nan=False)  # has a limit on nesting of its own
    except ValueError as error:
        raise RefusedError(Code.PARSE_ERROR, f"not JSON: {error}") from None
    if frame.count(b"[") + frame.count(b"{") > DEEPEST_NESTING and _depth(document) > DEEPEST_NESTING:
        raise RefusedError(Code.INVALID_REQUEST, f"a request may be nested {DEEPEST_NESTING} deep at most")
    if not isinstance(document, list):
        return Message([document], is_batch=False)
    if not 1 <= len(document) <= LONGEST_BATCH:
        raise RefusedError(Code.INVALID_REQUEST, f"a batch has 1 to {LONGEST_BATCH} requests")
    return Message(document, is_batch=True)


def error_reply(error: RefusedError, request_id: object = None) -> bytes:
    message = str(error)[:_LONGEST_MESSAGE].encode(errors="replace").decode()
    return to_json(
        {"jsonrpc": "2.0", "id": request_id, "error": {"code": int(error.code), "message": message}}
    )


def _answer(request: Any, handlers: Handlers, may_control: bool) -> bytes:
    request_id = _id_of(request)
    if not (
        isinstance(request, dict)
        and request.get("jsonrpc") == "2.0"
        and isinstance(request.get("method"), str)
        and request.get("id") is request_id
    ):
        shape = 'a request is {"jsonrpc": "2.0", "id": number or text, "method": text, "params": {...}}'
        return error_reply(RefusedError(Code.INVALID_REQUEST, shape), request_id)
    try:
        result = _call(request["method"], request.get("params"), handlers, may_control)
        encoded = result if isinstance(result, bytes) else result.model_dump_json().encode()
        reply = b'{"jsonrpc":"2.0","id":%b,"result":%b}' % (to_json(request_id), encoded)
    except Exception as error:  # no request may end the daemon
        reply = error_reply(_refusal(error), request_id)
    return reply if "id" in request else b""


def _call(name: str, params: Any, handlers: Handlers, may_control: bool) -> BaseModel | bytes:
    if name not in METHODS:
        raise RefusedError(Code.NO_SUCH_METHOD, f"no method {name[:60]!r}{suggestion(name[:60], METHODS)}")
    method = METHODS[name]
    if method.controls and not may_control:
        raise RefusedError(Code.READ_ONLY, f"this key is read-only, and may not call {name}")
    absent = params in (None, [], {})
    if absent and method.params is Params:
        return handlers[name](None)
    try:
        valid = method.params.model_validate({} if absent else params)
    except ValidationError as error:
        raise InputError(
            *(f"params.{each}".replace(".:", ":") for each in field_problems(error, depth=1))
        ) from None
    return handlers[name](valid)


def _refusal(error: Exception) -> RefusedError:
    if isinstance(error, RefusedError):
        return error
    if isinstance(error, CalibdError):
        codes = {InputError: Code.INVALID_PARAMS, StoreError: Code.STORE_FAILED}
        code = next((code for kind, code in codes.items() if isinstance(error, kind)), Code.WRONG_STATE)
        return RefusedError(code, str(error))
    return RefusedError(Code.INTERNAL_ERROR, describe(error))


def _id_of(request: Any) -> object:
    """Return the request's id, if it has one that can be sent back."""
    value = request.get("id") if isinstance(request, dict) else None
    return value if type(value) in (int, str) or (type(value) is float and math.isfinite(value)) else None


def _depth(document: Any) -> int:
    depth, level = 0, [document]
    while level := [each for each in level if isinstance(each, dict | list)]:
        depth += 1
        level = [child for each in level for child in (each.values() if isinstance(each, dict) else each)]
    return depth
