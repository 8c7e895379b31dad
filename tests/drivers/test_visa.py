"""The kinds of link that only a VISA library serves, through pyvisa-py's own clients."""

import gc
import logging
import os
import threading
import time
from contextlib import closing
from functools import partial

import pytest

from calibd.errors import InstrumentError
from calibd_drivers.links.link import Link
from calibd_drivers.links.settings import LinkSettings
from calibd_drivers.links.visa_port import open_visa
from tests.drivers.lan_servers import hislip, silent, vxi11_deaf_to_closing
from tests.drivers.wire import line_server, refusing_port, serving

HISLIP, VXI11 = "TCPIP::127.0.0.1::hislip0,{}::INSTR", "TCPIP::127.0.0.1,{}::inst0::INSTR"
SOCKET = "TCPIP::127.0.0.1::{}::SOCKET"
WELL_BELOW_THE_LIBRARY_S = 3


@pytest.fixture
def leaked_sockets(caplog):
    """pyvisa-py does not close the socket of a failed opening. Collect it before another test is blamed."""
    caplog.set_level(logging.CRITICAL, "pyvisa")  # a captured traceback would keep it alive
    threads = set(threading.enumerate())
    yield
    for thread in set(threading.enumerate()) - threads:
        thread.join()
    gc.collect()


def through_visa(address, timeout_s=2):
    """Open a link as with a vendor's library, which also takes serial ports and sockets."""
    settings = LinkSettings(address=address, timeout_s=timeout_s)
    link = Link(settings)
    link.open_port = lambda: open_visa(settings, "\n")
    link.open()
    return closing(link)


def test_a_prompt_with_no_line_end_arrives_on_a_serial_port(terminal):
    with through_visa(f"ASRL{terminal.name}::INSTR") as link:
        os.write(terminal.far_end, b"1.2.52\r\nch> ")
        assert link.read_until("ch> ") == "1.2.52\r\n"


def test_a_prompt_with_no_line_end_arrives_on_a_socket():
    with line_server(lambda line: b"1\nch> ") as port, through_visa(SOCKET.format(port)) as link:
        link.write("A?")
        assert link.read_until("ch> ") == "1\n"


def test_a_reply_closed_by_end_alone_is_a_line():
    with serving(hislip) as port, through_visa(HISLIP.format(port)) as link:
        assert [link.query("A?"), link.query("A?")] == ["1.5", "1.5"]


def test_opening_hislip_prints_nothing(capsys):
    with serving(hislip) as port, through_visa(HISLIP.format(port)):
        assert capsys.readouterr().out == ""


@pytest.mark.usefixtures("leaked_sockets")
@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_refused_hislip_connection_says_so():
    with refusing_port() as port, pytest.raises(InstrumentError, match="refused"):
        through_visa(HISLIP.format(port))


@pytest.mark.usefixtures("leaked_sockets")
@pytest.mark.filterwarnings("ignore::ResourceWarning")
@pytest.mark.parametrize("form", [HISLIP, VXI11])
def test_opening_a_silent_peer_ends_at_the_time_out(form):
    is_over, started = threading.Event(), time.monotonic()
    with serving(partial(silent, is_over)) as port:
        with pytest.raises(InstrumentError, match=r"no answer within 0\.1 s"):
            through_visa(form.format(port), timeout_s=0.1)
        is_over.set()
    assert time.monotonic() - started < WELL_BELOW_THE_LIBRARY_S


def test_closing_does_not_wait_for_a_peer_that_is_gone():
    is_over = threading.Event()
    with serving(vxi11_deaf_to_closing(is_over)) as port:
        with through_visa(VXI11.format(port)):
            started = time.monotonic()
        assert time.monotonic() - started < WELL_BELOW_THE_LIBRARY_S
        is_over.set()
