"""JSON-RPC as it is specified, and requests that are not."""

import json
import random
import socket
from contextlib import ExitStack, suppress

import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from calibd.errors import CalibdError
from calibd.service.protocol import (
    LARGEST_FRAME_BYTES,
    LARGEST_REQUEST_BYTES,
    METHODS,
    Code,
    RefusedError,
)
from calibd.service.server import rpc
from docs.write_protocol import protocol_page, schema_text
from tests.support.daemons import PATIENCE_S, BareClient

STATUS = {"jsonrpc": "2.0", "id": 7, "method": "status"}
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=6,
)


def nested(depth):
    return b'{"jsonrpc": "2.0", "id": 1, "method": "status", "params": %b%b}' % (b"[" * depth, b"]" * depth)


MALFORMED = [
    (b"", Code.PARSE_ERROR),
    (b"\xff\xfe", Code.PARSE_ERROR),
    (b'{"jsonrpc": "2.0", "id": NaN, "method": "status"}', Code.PARSE_ERROR),
    (nested(50_000), Code.PARSE_ERROR),
    (nested(20), Code.INVALID_REQUEST),
    (b" " * LARGEST_REQUEST_BYTES + json.dumps(STATUS).encode(), Code.INVALID_REQUEST),
    ([], Code.INVALID_REQUEST),
    ([STATUS] * 17, Code.INVALID_REQUEST),
    (STATUS | {"jsonrpc": "1.0"}, Code.INVALID_REQUEST),
    (STATUS | {"id": [1]}, Code.INVALID_REQUEST),
    (STATUS | {"method": "__init__"}, Code.NO_SUCH_METHOD),
    (STATUS | {"params": [1]}, Code.INVALID_PARAMS),
    (STATUS | {"method": "abort", "params": {"job": True}}, Code.INVALID_PARAMS),
    (STATUS | {"method": "abort", "params": {"job": 10**30}}, Code.INVALID_PARAMS),
    (STATUS | {"method": "result", "params": {"job": 99}}, Code.NO_SUCH_JOB),
]


def exchange(client, request):
    client.socket.send(request if isinstance(request, bytes) else json.dumps(request).encode())
    return client.socket.recv_json()


def test_bad_requests_get_errors_and_the_job_goes_on(call, daemon, hang):
    hanging, released = hang(30)
    job = call("submit", kind="calibrate")["job"]
    assert hanging.wait(PATIENCE_S)
    assert [exchange(call, request)["error"]["code"] for request, _ in MALFORMED] == [c for _, c in MALFORMED]
    rng, whole = random.Random(0), json.dumps(STATUS | {"method": "job", "params": {"job": job}}).encode()
    for _ in range(200):
        cut = rng.randrange(len(whole))
        reply = exchange(call, whole[:cut] + rng.randbytes(rng.randrange(4)))
        assert reply["error"]["code"] != Code.INTERNAL_ERROR
    call.socket.send_multipart([whole, whole])
    assert call.socket.recv_json()["error"]["code"] == Code.INVALID_REQUEST
    with (
        BareClient(daemon.address) as client,
        client.socket.get_monitor_socket(zmq.EVENT_DISCONNECTED) as cut,
    ):
        client.socket.send(b" " * (LARGEST_FRAME_BYTES + 1))
        assert cut.poll(60_000)
        client.socket.disable_monitor()
    released.set()
    assert call.until(job)["state"] == "done"


@given(
    st.fixed_dictionaries(
        {"jsonrpc": st.just("2.0"), "id": JSON, "method": st.sampled_from([*METHODS]), "params": JSON}
    )
)
def test_any_json_gets_a_reply_that_is_json(request):
    try:
        reply = rpc.parse(json.dumps(request).encode()).answer(
            dict.fromkeys(METHODS, lambda params: b"null"), True
        )
    except RefusedError as error:
        reply = rpc.error_reply(error)
    assert json.loads(reply).get("error", {}).get("code") != Code.INTERNAL_ERROR


@pytest.mark.parametrize("envelope", [[], [b""]])
def test_a_dealer_is_answered_in_its_own_envelope(daemon, envelope):
    with BareClient(daemon.address, zmq.DEALER) as client:
        for method in ("status", "history"):
            client.socket.send_multipart([*envelope, json.dumps(STATUS | {"method": method}).encode()])
            *route, reply = client.socket.recv_multipart()
            assert (route, json.loads(reply)["id"]) == (envelope, 7)


def test_batches_and_notifications(call):
    notification = {"jsonrpc": "2.0", "method": "lease", "params": {"owner": "me"}}
    status, nonsense = exchange(call, [notification, STATUS, 5])
    assert status["result"]["lease"]["owner"] == "me"
    assert nonsense["error"]["code"] == Code.INVALID_REQUEST
    call.socket.send_json(notification)
    assert call.socket.recv() == b""


def test_events_move_aside_if_their_port_is_taken(serving):
    with ExitStack() as held:
        for _ in range(20):  # until the port below one of ours is free
            taken = held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
            with suppress(CalibdError):
                daemon = held.enter_context(serving(f"127.0.0.1:{taken - 1}"))
                break
        with BareClient(daemon.address) as call, BareClient(call("status")["events"], zmq.SUB) as events:
            assert daemon.events_address != f"tcp://127.0.0.1:{taken}"
            events.socket.subscribe(b"")
            assert events.socket.recv_json()["status"]["bench"] == "safe"


def test_the_protocol_page_and_schema_are_current(project):
    """To renew them: python docs/write_protocol.py"""
    assert (project / "docs/protocol.md").read_text(encoding="utf-8") == protocol_page()
    assert (project / "docs/protocol.schema.json").read_text(encoding="utf-8") == schema_text()


def test_a_notification_that_is_refused_as_too_busy_gets_no_reply(serving, monkeypatch):
    monkeypatch.setattr("calibd.service.server.request_loop.MOST_SLOW_REQUESTS", 0)
    with serving() as daemon, BareClient(daemon.address, zmq.DEALER) as client:
        client.socket.send_json({"jsonrpc": "2.0", "method": "history"})
        reply = client.reply("history")
    assert (reply["id"], reply["error"]["code"]) == (1, Code.TOO_BUSY)
