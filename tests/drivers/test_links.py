import os
import socket
from contextlib import closing
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from calibd.errors import InstrumentError
from calibd_drivers.links.link import Link
from calibd_drivers.links.settings import LinkSettings
from tests.drivers.wire import HANG_UP, line_server, refusing_port

FORMS = ["TCPIP::127.0.0.1::{}::SOCKET", "socket://127.0.0.1:{}"]
ANSWERS = {"ID?": b"box\n", "A?": b"\r\n1.5\r\n", "BAD?": b"\xff?#\n", "TWO?": b"1\n2\n", "BYE?": HANG_UP}


def opened(address, timeout_s=10, **options):
    link = Link(LinkSettings(address=address, timeout_s=timeout_s), **options)
    link.open()
    return closing(link)


@pytest.fixture(scope="module")
def port():
    with line_server(lambda line: ANSWERS.get(line, b"")) as port:
        yield port


@pytest.mark.parametrize("form", FORMS)
def test_a_socket_is_traced_and_has_nagle_off(form, port):
    lines = []
    with opened(form.format(port), trace=lines.append) as link:
        assert link.query("A?") == "1.5"
        assert link._port._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY)
    assert [line.removeprefix(f"{link.address} ") for line in lines] == [
        "opening",
        r"> 'A?\n'",
        r"< '\r\n1.5\r\n'",
        "closing",
    ]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("query", "cause"),
    [("BAD?", r"is '\\xff\?#'"), ("TWO?", "out of step"), ("BYE?", "closed the connection")],
)
def test_bad_replies_are_named(form, port, query, cause):
    with opened(form.format(port)) as link, pytest.raises(InstrumentError, match=cause):
        link.query(query)


@pytest.mark.parametrize("form", FORMS)
def test_a_refused_connection_is_an_instrument_error(form):
    def connect(address):
        with opened(address) as link:
            link.identify("ID?")

    with refusing_port() as port, pytest.raises(InstrumentError, match="refused"):
        connect(form.format(port))


@pytest.mark.parametrize("through_pyvisa_alone", [False, True])
def test_visa_answers_and_times_out(port, monkeypatch, through_pyvisa_alone):
    if through_pyvisa_alone:  # as with a vendor's library
        monkeypatch.setattr(LinkSettings, "host_and_port", None)
    with opened(FORMS[0].format(port)) as link:
        assert (link.identify("ID?"), link.query("A?")) == ("box", "1.5")
        link.timeout_s = 0.02
        with pytest.raises(InstrumentError, match=r"no reply to 'MUTE\?' within 0.02 s"):
            link.query("MUTE?")


def test_a_missing_visa_library_is_an_instrument_error(port, tmp_path):
    settings = LinkSettings(address=FORMS[0].format(port), visa_library=f"{tmp_path / 'visa.so'}@ivi")
    with pytest.raises(InstrumentError, match="cannot connect"):
        Link(settings).open()


@pytest.mark.parametrize("form", ["{}", "ASRL{}::INSTR"])
def test_a_serial_port_is_opened_exclusively(terminal, form):
    with opened(form.format(terminal.name)) as link:
        os.write(terminal.far_end, b"hello\r")
        assert link.read_line() == "hello"
        with pytest.raises(InstrumentError, match="in use by another program"):
            opened(terminal.name)


def test_half_a_serial_reply_is_not_a_reply(terminal):
    with opened(terminal.name, timeout_s=0.05) as link:
        os.write(terminal.far_end, b"1.25")
        with pytest.raises(InstrumentError, match="no reply"):
            link.query("A?")


def test_a_missing_serial_port_is_named(tmp_path):
    with pytest.raises(InstrumentError, match="cannot connect"):
        opened(str(tmp_path / "tty"))


@given(st.lists(st.sampled_from(["\n", "\r", "\r\n", "\r\n\r\n", "\r\n> "]), min_size=1), st.integers(1, 9))
def test_lines_survive_any_line_end_and_any_splitting(ends, piece):
    data = "".join(f"{number},5{end}" for number, end in enumerate(ends)).encode()
    pieces = (data[start : start + piece] for start in range(0, len(data), piece))
    link = Link(LinkSettings(address="x"), prompt=">")
    link.open_port = lambda: SimpleNamespace(receive=lambda timeout_s: next(pieces, b""))
    link.open()
    assert [link.read_line() for _ in ends] == [f"{number},5" for number in range(len(ends))]


@pytest.mark.parametrize(
    "address",
    [
        "",
        "127.0.0.1",
        "localhost:5025",
        "socket://host",
        "socket://host:99999",
        "http://host",
        "TCPIP::host::SOCKET",
        "TCPIP::host::5025",
    ],
)
def test_an_address_that_cannot_work_is_refused_with_the_configuration(address):
    with pytest.raises(ValidationError, match="address"):
        LinkSettings(address=address)


@pytest.mark.parametrize(
    ("address", "url"),
    [
        ("ASRL3::INSTR", "COM3"),
        ("COM3", "COM3"),
        ("socket://[::1]:5", "socket://[::1]:5"),
        ("GPIB0::7", None),
    ],
)
def test_which_library_opens_an_address(address, url):
    assert LinkSettings(address=address).serial_url == url
