"""The traps of the analysers and power sensors, one line at a time and with no link."""

import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibd_sim.emulators.copper_mountain import CopperMountain
from calibd_sim.emulators.librevna import LibreVna
from calibd_sim.emulators.pna import Pna
from calibd_sim.emulators.power import U2000, Nrp, SpectrumAnalyser
from calibd_sim.emulators.znb import Znb
from tests.sim.emulators.dialogue import ask, complex_of, running_generator, s21

ZERO_SPAN = "SENS1:FREQ:STAR 2.4GHZ;STOP 2.4e9;:SENS1:SWE:POIN 2"
# By model: set-up, trigger, fetch.
ANALYSERS = {
    Pna: (
        "CALC1:PAR:EXT 'm',S21;SEL 'm';:SENS1:SWE:MODE HOLD",
        "SENS1:SWE:MODE SING",
        "CALC1:DATA? SDATA",
    ),
    Znb: ("CALC1:PAR:SDEF 'm','S21';:INIT1:CONT OFF", "INIT1:IMM", "CALC1:DATA? SDAT"),
    CopperMountain: ("CALC1:PAR1:DEF S21;:TRIG:SOUR BUS", "TRIG:SING", "CALC1:SEL:DATA:SDAT?"),
}


def ready(model, live):
    vna = model(live)
    setup, trigger, _ = ANALYSERS[model]
    assert ask(vna, f"{ZERO_SPAN};:{setup};:{trigger};*OPC?;:SYST:ERR:COUN?") == "1;0"
    return vna


@pytest.mark.parametrize("model", ANALYSERS)
def test_the_old_sweep_is_handed_back_until_the_new_one_ends(model, live, clock):
    _, trigger, fetch = ANALYSERS[model]
    vna, old = ready(model, live), s21(live)
    live.set_codes("shifter", 0, 20)
    assert complex_of(ask(vna, fetch)) == pytest.approx([old] * 2)
    assert complex_of(ask(vna, f"{trigger};:{fetch}")) == pytest.approx([old] * 2)
    assert complex_of(ask(vna, f"*WAI;{fetch}")) == pytest.approx([s21(live)] * 2)
    assert s21(live) != pytest.approx(old)


@pytest.mark.parametrize("model", ANALYSERS)
def test_sweep_averaging_mixes_states(model, live):
    _, trigger, fetch = ANALYSERS[model]
    vna, old = ready(model, live), s21(live)
    ask(vna, f"SENS1:AVER:COUN 2;STAT ON;:{trigger};*WAI")
    live.set_codes("shifter", 0, 20)
    assert complex_of(ask(vna, f"{trigger};*WAI;:{fetch}"))[0] == pytest.approx((old + s21(live)) / 2)


@pytest.mark.parametrize("mistake", ["OUTP OFF", "SENS1:FREQ:STAR 5e9"])
def test_nothing_arrives_without_rf_in_the_band(live, mistake):
    reply = ask(ready(Znb, live), f"{mistake};:INIT1;*WAI;:CALC1:DATA? SDAT")
    assert not complex_of(reply).any()


@pytest.mark.parametrize(("model", "order"), [(Pna, ">"), (Znb, "<")])
def test_binary_blocks_start_in_each_makers_byte_order(model, order, live):
    vna, fetch = ready(model, live), ANALYSERS[model][2]
    block = vna.respond(f"FORM REAL,64;:{fetch}".encode())
    assert (block[:4], block[-1:]) == (b"#232", b"\n")
    assert complex(*struct.unpack_from(order + "2d", block, 4)) == pytest.approx(s21(live))
    block = vna.respond(f"FORM REAL,32;:FORM:BORD SWAP;:{fetch}".encode())
    assert complex(*struct.unpack_from("<2f", block, 4)) == pytest.approx(s21(live), rel=1e-6)


def test_copper_mountain_sends_no_binary_and_waits_only_for_trig_sing(live, clock):
    vna, old = ready(CopperMountain, live), s21(live)
    live.set_codes("shifter", 0, 20)
    assert ask(vna, "TRIG;*OPC?") == "1"
    assert complex_of(ask(vna, "SENS1:DATA:CORR? S21"))[0] == pytest.approx(old)
    assert ask(vna, "TRIG:SING;:SYST:ERR?").startswith("-211")
    assert ask(vna, "FORM:DATA REAL;:CALC1:DATA:SDAT?") == ""


def test_znb_sweeps_segments(live):
    vna = ready(Znb, live)
    for number, hertz in enumerate([2.3e9, 2.47e9], 1):
        ask(vna, f"SENS1:SEGM{number}:ADD;FREQ:STAR {hertz};STOP {hertz};:SENS1:SEGM{number}:SWE:POIN 1")
    assert ask(vna, "SENS1:SWE:TYPE SEGM;:CALC1:DATA:STIM?") == "+2.30000000000E+09,+2.47000000000E+09"


def test_errors_queue_up_and_a_bad_query_has_no_reply(live):
    vna = Pna(live)
    assert ask(vna, "SENS1:FREQ:STAR 1e15;:NONSENSE?") == ""
    assert ask(vna, "SENS1:SWE:POIN 5;SENS1:SWE:POIN?") == "", "the second header is relative"
    assert [ask(vna, "SYST:ERR?").split(",")[0] for _ in range(4)] == ["-222", "-113", "-113", "+0"]
    ask(vna, "X;" * 30)
    assert [ask(vna, "system:error:next?")[:4] for _ in range(20)][-2:] == ["-113", "-350"]


def test_librevna(live, clock):
    vna = LibreVna(live)
    ask(vna, "VNA:FREQ:CENT 2.4e9;ZERO;:VNA:ACQ:POINTS 2;SINGLE TRUE")
    old = s21(live)
    live.set_codes("shifter", 0, 20)
    assert ask(vna, "VNA:ACQ:SINGLE TRUE;FIN?;*OPC?;FIN?") == "FALSE\n1\nTRUE"
    time, *value = ask(vna, "VNA:TRAC:DATA? S21").split("],[")[0][1:].split(",")
    assert (time, complex(*map(float, value))) == ("0", pytest.approx(old, rel=1e-5)), "it was not restarted"
    assert ask(vna, "VNA:TRAC:AT? S21 2.4e9") == "NaN,NaN"
    assert ask(vna, "SYST:ERR?;*ESR?;*ESR?") == "32\n0"


@pytest.mark.parametrize(("version", "restarts"), [((1, 6, 1), True), ((1, 6, 2), False)])
def test_librevna_runs_for_one_point_after_its_last(live, clock, version, restarts):
    vna = LibreVna(live, version=version)
    ask(vna, "VNA:ACQ:POINTS 2;IFBW 100;STOP")
    vna.detector.overload_next = True
    assert ask(vna, "VNA:ACQ:SINGLE TRUE;*OPC?;RUN?;:DEV:STA:ADCOVER?") == "1\nTRUE\nFALSE"
    clock.sleep(0.019)
    assert ask(vna, "VNA:ACQ:SINGLE TRUE;FIN?") == ("FALSE" if restarts else "TRUE")
    clock.sleep(0.002)
    assert ask(vna, "VNA:ACQ:RUN?;:DEV:STA:ADCOVER?") == ("TRUE" if restarts else "FALSE") + "\nTRUE"


def test_nrp_answers_in_watts_and_is_stale_while_it_measures(live, clock):
    sensor, old_w = Nrp(live, running_generator()), abs(s21(live)) ** 2 * 1e-4
    ask(sensor, "SENS:FREQ 2.4e9;AVER:TCON REP;:INIT:CONT OFF;IMM;*WAI")
    live.set_codes("shifter", 0, 20)
    status, result = ask(sensor, "INIT:IMM;:STAT:OPER:COND?;:FETC?").split(";")
    assert (status, float(result)) == ("16", pytest.approx(old_w))
    assert float(ask(sensor, "*WAI;UNIT:POW DBM;:FETC?")) == pytest.approx(20 * np.log10(abs(s21(live))) - 10)


@pytest.mark.parametrize("awkward", [False, True])
def test_u2000_flags_an_overload_even_if_it_gives_a_number(live, awkward):
    sensor = U2000(live, running_generator(), awkward)
    sensor.detector.run_freely(False)
    sensor.detector.overload_next = True
    result, error = ask(sensor, "*CLS;SENS:FREQ 2.4e9;:INIT:CONT OFF;IMM;:FETC?;:SYST:ERR?").split(";")
    assert (float(result) < 9e37, error[:4]) == (awkward, "-231")


HEADERS = [
    "SENS1:FREQ:STAR",
    "SENS:FREQ:SPAN",
    "SENS1:SWE:POIN",
    "CALC1:PAR:DEL",
    "CALC1:DATA?",
    "FETC?",
    "FORM",
    "VNA:TRAC:AT?",
    "CALC1:PAR99:SEL",
    "SENS1:SEGM0:ADD",
    "CALC1:MEAS7:DATA:SDATA?",
    "*RST",
    "INIT",
    "",
]
COMMANDS = st.tuples(st.sampled_from(HEADERS), st.text("019.e-,' \"S\xff;", max_size=6)).map(" ".join)


@pytest.mark.parametrize("model", [*ANALYSERS, LibreVna, U2000, Nrp, SpectrumAnalyser])
def test_no_line_breaks_an_instrument(model, live):
    instrument = model(live, running_generator()) if model in (U2000, Nrp, SpectrumAnalyser) else model(live)

    @given(st.lists(COMMANDS, max_size=4).map(";:".join))
    def survives(line):
        instrument.respond(line.encode("latin-1"))
        assert "EMULATED" in ask(instrument, "*IDN?")

    survives()
