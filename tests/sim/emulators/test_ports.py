"""Links and planted faults, seen through a bare socket and a bare serial port."""

import os
import socket
import threading
from contextlib import closing, contextmanager

import numpy as np
import pytest
import serial

from calibd.errors import CalibdError
from calibd_sim.emulators.attenuators import MiniCircuits
from calibd_sim.emulators.faults import FAULTS, FaultyInstrument
from calibd_sim.emulators.librevna import LibreVna
from calibd_sim.emulators.nanovna import NanoVna
from calibd_sim.emulators.ports import TcpPort, serve
from calibd_sim.emulators.znb import Znb
from tests.sim.emulators.dialogue import complex_of, s21

READ = b"INIT1;*WAI;:CALC1:DATA? SDAT"


@contextmanager
def client(port):
    with socket.create_connection(("127.0.0.1", port.number), 10) as link, link.makefile("rwb", 0) as stream:
        yield stream


def query(stream, line):
    stream.write(line + b"\n")
    return stream.readline()


@pytest.fixture
def vna(live):
    vna = FaultyInstrument(Znb(live), late_s=0.01, boot_s=0)
    vna.exchange(b"CALC1:PAR:SDEF 'm','S21';:SENS1:SWE:TYPE POIN;POIN 1;:FREQ:CW 2.4e9;:INIT1:CONT OFF")
    return vna


def test_lines_may_arrive_in_any_pieces(vna):
    with closing(serve(vna)) as port, client(port) as stream:
        stream.write(b"*OPC?\nSENS1:SWE:TY")
        assert stream.readline() == b"1\n"
        assert query(stream, b"PE?") == b"POIN\n"


@pytest.mark.parametrize(("fault", "type_afterwards"), [("cut", b"POIN\n"), ("reboot", b"LIN\n")])
def test_a_cut_keeps_the_settings_and_a_reboot_loses_them(vna, fault, type_afterwards):
    with closing(serve(vna)) as port:
        vna.inject(fault)
        with client(port) as stream:
            assert not query(stream, b"*IDN?").endswith(b"\n")
        with client(port) as stream:
            assert query(stream, b"SENS1:SWE:TYPE?") == type_afterwards


def test_readings_are_spoilt_once(vna, live):
    def read():
        return complex_of(vna.exchange(READ).data.decode())[0]

    vna.inject("overload")
    assert read() == pytest.approx(0.3 * s21(live))
    vna.inject("wild")
    assert abs(read()) > 10 * abs(s21(live))
    assert read() == pytest.approx(s21(live))


def test_a_garbled_reply_differs(vna):
    clean = vna.exchange(READ).data
    for _ in range(20):
        vna.inject("garbled")
        assert vna.exchange(READ).data != clean


def test_chance_faults_are_seeded_and_come_at_the_stated_share(live):
    def faults(seed):
        instrument = FaultyInstrument(Znb(live), share=0.1, seed=seed, late_s=0, boot_s=0)
        for _ in range(2000):
            instrument.exchange(b"*IDN?")
        return instrument.injected

    assert faults("a") == faults("a") != faults("b")
    assert set(faults("a")) == set(FAULTS)
    assert faults("a").total() == pytest.approx(200, rel=0.2)


def test_a_rebooted_attenuator_lets_everything_through(live):
    box = FaultyInstrument(MiniCircuits(live, np.arange(4)))
    box.exchange(b":CHAN:1:2:3:4:SETATT:95")
    with pytest.raises(ValueError, match="cannot have the fault 'overload'"):
        box.inject("overload")
    box.inject("reboot")
    box.exchange(b":ATT?")
    assert not live.state.attenuator_codes.any()


def test_a_second_client_throws_the_first_off_a_librevna(live):
    with closing(serve(FaultyInstrument(LibreVna(live)))) as port, client(port) as first:
        assert query(first, b"*OPC?") == b"1\n"
        with client(port) as second:
            assert query(second, b"*OPC?") == b"1\n"
            assert first.readline() == b""


def test_an_awkward_attenuator_takes_one_client(live):
    box = FaultyInstrument(MiniCircuits(live, np.arange(4), awkward=True))
    with closing(serve(box)) as port, client(port) as first, client(port) as second:
        assert (first.readline(), second.readline()) == (b"\r\n", b"")


def test_a_port_in_use_is_named(vna):
    with closing(serve(vna)) as port, pytest.raises(CalibdError, match=f"listen on 127.0.0.1:{port.number}"):
        TcpPort(vna, port.number)


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="no pseudo-terminals")
def test_a_late_reply_outlives_the_reopening_of_a_serial_port(live):
    release = threading.Event()

    class Slow(NanoVna):
        def respond(self, line):
            release.wait(10)
            return super().respond(line)

    with closing(serve(FaultyInstrument(Slow(live)))) as port:
        with serial.Serial(port.address) as link:
            link.write(b"version\r")
        with serial.Serial(port.address, timeout=10) as link:
            release.set()
            assert link.read_until(b"1.2.52\r\nch> ").endswith(b"version\r\n1.2.52\r\nch> ")
