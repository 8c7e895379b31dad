import os
from contextlib import ExitStack

import pytest
import zmq

from calibd.errors import InputError
from calibd.service.address import Address
from calibd.service.client import Client, NoReplyError
from calibd.service.keys import ClientKey, add_client, remove_client
from calibd.service.protocol import METHODS, Code, RefusedError, Status
from calibd.service.server.sockets import check_exposure
from tests.support.daemons import wait_until


@pytest.fixture
def keys(tmp_path):
    path = tmp_path / "calibd.keys"
    add_client(path, "operator")
    add_client(path, "viewer", read_only=True)
    return path


@pytest.fixture
def daemon(serving, keys):
    with serving(keys=keys) as running:
        yield running


def client(daemon, key, timeout_s=60):
    return Client(daemon.address, key=key, timeout_s=timeout_s)


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "192.0.2.1", "[::]", "eth0", "127.0.0.1.example"])
def test_only_loopback_may_go_without_keys(host, keys):
    address = Address.parse(f"tcp://{host}:5770")
    with pytest.raises(InputError, match="keygen"):
        check_exposure(address, None)
    check_exposure(address, keys)


@pytest.mark.parametrize("host", ["127.0.0.1", "127.1.2.3", "localhost", "[::1]"])
def test_loopback_has_several_spellings(host):
    assert Address.parse(f"{host}:1").is_loopback


def test_a_read_only_key_sees_everything_and_changes_nothing(daemon, keys):
    with client(daemon, keys.with_name("operator.key")) as operator:
        assert operator.wait(operator.submit("synthesize"), 60).state == "done"
    with client(daemon, keys.with_name("viewer.key")) as viewer:
        for name in [name for name, method in METHODS.items() if method.controls]:
            with pytest.raises(RefusedError) as refusal:
                viewer._call(name, Status)
            assert refusal.value.code == Code.READ_ONLY
        events = viewer.events()
        assert next(events).sequence < next(events).sequence
        events.close()
        assert (len(viewer.history()), viewer.status().held) == (1, None)


def test_an_unknown_key_is_turned_away_from_both_sockets(daemon, keys):
    stranger = ClientKey.load(add_client(keys, "stranger"))
    remove_client(keys, "stranger")
    for kind, address in (zmq.DEALER, daemon.address), (zmq.SUB, daemon.events_address):
        with (
            zmq.Context.instance().socket(kind) as socket,
            socket.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_AUTH) as refusals,
        ):
            socket.linger = 0
            stranger.present(socket)
            if kind == zmq.SUB:
                socket.subscribe(b"")
            socket.connect(address)
            assert refusals.poll(60_000)
            assert not socket.poll(150)
            socket.disable_monitor()
    with client(daemon, None, timeout_s=0.5) as keyless, pytest.raises(NoReplyError, match="--key"):
        keyless.status()


def test_keys_are_added_and_revoked_while_the_daemon_runs(daemon, keys):
    with client(daemon, add_client(keys, "guest")) as guest:
        assert guest.status().bench
        remove_client(keys, "guest")
        wait_until(lambda: len(daemon._sockets.authenticator._roles) == 2)
        guest._timeout_s = 0.2
        with pytest.raises(NoReplyError):
            guest.safe()
    with client(daemon, keys.with_name("viewer.key")) as viewer:
        assert viewer.status().held is None


def test_key_files_are_private_and_never_overwritten(keys):
    if os.name == "posix":
        assert {path.stat().st_mode & 0o777 for path in keys.parent.iterdir()} == {0o600}
    for name in ("viewer", "../outside"):
        with pytest.raises(InputError, match=name):
            add_client(keys, name)
    with pytest.raises(InputError, match="not a client's key file"):
        ClientKey.load(keys)


def test_a_read_only_key_cannot_control_through_a_batch_with_a_slow_request(daemon, keys):
    batch = [{"jsonrpc": "2.0", "id": name, "method": name} for name in ("history", "safe")]
    with zmq.Context.instance().socket(zmq.REQ) as socket:
        socket.linger, socket.rcvtimeo = 0, 60_000
        ClientKey.load(keys.with_name("viewer.key")).present(socket)
        socket.connect(daemon.address)
        socket.send_json(batch)
        history, safe = socket.recv_json()
    assert history["result"] == {"jobs": []}
    assert safe["error"]["code"] == Code.READ_ONLY


def test_a_revoked_key_loses_its_subscription_and_the_others_keep_theirs(daemon, keys):
    with ExitStack() as held:
        guest, viewer = (held.enter_context(zmq.Context.instance().socket(zmq.SUB)) for _ in range(2))
        refusals = held.enter_context(guest.get_monitor_socket(zmq.EVENT_HANDSHAKE_FAILED_AUTH))
        held.callback(guest.disable_monitor)
        for socket, key in (guest, add_client(keys, "guest")), (viewer, keys.with_name("viewer.key")):
            socket.linger, socket.rcvtimeo = 0, 60_000
            ClientKey.load(key).present(socket)
            socket.subscribe(b"")
            socket.connect(daemon.events_address)
            socket.recv()
        remove_client(keys, "guest")
        assert refusals.poll(60_000)
        cut_off_at = daemon._events.sequence
        wait_until(lambda: viewer.recv_json()["sequence"] > cut_off_at + 2)
        while guest.poll(0):
            assert guest.recv_json()["sequence"] <= cut_off_at
