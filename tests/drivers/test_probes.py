import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibd.errors import InputError, InstrumentError
from calibd_drivers.copper_mountain import CopperMountain
from calibd_drivers.keysight_pna import KeysightPna
from calibd_drivers.keysight_u2000 import KeysightU2000
from calibd_drivers.librevna import LibreVna
from calibd_drivers.nanovna import NanoVna
from calibd_drivers.rohde_schwarz_nrp import RohdeSchwarzNrp
from calibd_drivers.rohde_schwarz_znb import RohdeSchwarzZnb
from calibd_drivers.spectrum_analyser import SpectrumAnalyser
from calibd_drivers.sweeps import plan_sweeps, read_sweeps
from calibd_drivers.testing import scripted

NO_ERROR = ("SYST:ERR?", '+0,"No error"')
HELLO = [("*IDN?", "Maker,Model,1,1"), ("*IDN?", "Maker,Model,1,1"), "*CLS"]


def checked(*commands, check=NO_ERROR):
    return [line for command in commands for line in (command, check)]


PNA_ARM = [
    ("CALC1:PAR:CAT:EXT?", '"CH1_S11_1,S11"'),
    *checked("CALC1:PAR:EXT 'calibd_S21',S21", "CALC1:PAR:SEL 'calibd_S21'", "FORM ASC,0"),
    *checked("TRIG:SOUR IMM", "SENS1:SWE:MODE HOLD"),
]
ZNB_ARM = [
    ("CALC1:PAR:CAT?", "'Trc1,S11,CALIBD_S21,S21'"),
    *checked("CALC1:PAR:SEL 'calibd_S21'", "FORM ASC,0", "INIT1:CONT OFF", "TRIG1:SOUR IMM"),
    *checked("SENS1:SWE:COUN 1", "STAT:QUES:INT:HARD:PTR 8"),
]
PNA_STATUS = [("STAT:QUES:INT:HARD:COND?", "+4")]
ZNB_STATUS = [("STAT:QUES:INT:HARD:COND?;:STAT:QUES:INT:HARD:EVEN?", "256;0")]
CMT_ARM = checked("CALC1:PAR1:DEF S21", "CALC1:PAR1:SEL", "FORM:DATA ASC", "TRIG:SOUR BUS", "INIT1:CONT ON")


def channel_set_up(bandwidth="BAND"):
    return checked("SENS1:AVER:STAT OFF", "SENS1:SWE:TYPE LIN", f"SENS1:{bandwidth} 1000")


def tuning(reported="+2.3999995E+09;+2.4000005E+09"):
    return [
        *checked("SENS1:FREQ:STAR 2399999500;:SENS1:FREQ:STOP 2400000500;:SENS1:SWE:POIN 2"),
        ("SENS1:FREQ:STAR?;:SENS1:FREQ:STOP?", reported),
    ]


@pytest.mark.parametrize(
    ("driver", "set_up", "trigger", "fetch", "status"),
    [
        (KeysightPna, PNA_ARM + channel_set_up(), "SENS1:SWE:MODE SING", "CALC1:DATA? SDATA", PNA_STATUS),
        (RohdeSchwarzZnb, ZNB_ARM + channel_set_up(), "INIT1:IMM", "CALC1:DATA? SDAT", ZNB_STATUS),
        (CopperMountain, CMT_ARM + channel_set_up("BWID"), "TRIG:SING", "CALC1:SEL:DATA:SDAT?", []),
    ],
)
def test_scpi_analysers(driver, set_up, trigger, fetch, status):
    level = "SOUR1:POW1" if driver is KeysightPna else "SOUR1:POW"
    sweep = (f"{trigger};*OPC?", "+1")
    dialogue = [
        *HELLO,
        *set_up,
        *checked(f"{level} -20"),
        (f"{level}?", "-2.0E+01"),
        *tuning(),
        *(checked("TRIG:WAIT WTRG") if driver is CopperMountain else []),
        sweep,
        *checked("OUTP ON"),
        ("OUTP?", "1"),
    ]
    dialogue += [
        sweep,
        (fetch, "1,2,3,4"),
        NO_ERROR,
        *status,
        sweep,
        (fetch, "1,2,3,4"),
        ("SYST:ERR?", '-211,"Ignored"'),
    ]
    with scripted(driver, {"power_dbm": -20}, dialogue) as vna:
        assert vna.open() == "Maker,Model,1,1"
        vna.set_rf(True)
        assert vna.read_rf() is True
        assert vna.read() == [2 + 3j]
        with pytest.raises(InstrumentError, match="-211"):
            vna.read()


@pytest.mark.parametrize(
    ("keys", "ending", "cause"),
    [
        (
            {"max_power_dbm": -10},
            [("SYST:CHAN:CAT?", '"1"'), ("SYST:CAP:HARD:PORT:COUN?", "+2"), ("SOUR1:POW1?", "-5")],
            "above max_power_dbm",
        ),
        ({}, tuning("1.3e9;1.3e9"), "sweeps from 1300000000"),
    ],
)
def test_rf_stays_off_if_the_analyser_is_not_as_asked(keys, ending, cause):
    with scripted(KeysightPna, keys, [*PNA_ARM, *channel_set_up(), *ending, *checked("OUTP OFF")]) as vna:
        with pytest.raises(InstrumentError, match=cause):
            vna.set_rf(True)
        vna.set_rf(False)


def test_librevna():
    fine, source_off = ("*ESR?", "0"), "DEV:MODE VNA;:VNA:ACQ:STOP"
    reading = [
        ("VNA:ACQ:STOP;:VNA:ACQ:SINGLE TRUE;*OPC?", "1"),
        *[("VNA:ACQ:RUN?", "TRUE"), ("VNA:ACQ:RUN?", "FALSE")],
        *[("VNA:TRAC:DATA? S21", "[1000000000,1,2],[2000014000,3,4]"), fine],
    ]
    dialogue = [
        *[("*IDN?", "LibreVNA,LibreVNA-GUI,Not connected,1.6.5")] * 2,
        *["*CLS", ("DEV:CONN?", "Not connected"), f"{source_off};:DEV:CONN", ("DEV:CONN?", "20AB")],
        ("*IDN?", "LibreVNA,LibreVNA-GUI,20AB,1.6.5"),
        ("*ESR?", "32"),
        *checked(source_off, "VNA:SWEEP FREQUENCY", "VNA:ACQ:IFBW 1000", "VNA:ACQ:AVG 1", check=fine),
        *checked("VNA:SWEEPTYPE LIN", "VNA:ACQ:POINTS 2", check=fine),
        *checked("VNA:FREQ:START 1000000000", "VNA:FREQ:STOP 2000014000", check=fine),
        *reading,
        *[(f"DEV:STA:{flag}?", "FALSE") for flag in ("ADCOVER", "UNLO", "UNLEV")],
        *reading,
        ("DEV:STA:ADCOVER?", "TRUE"),
    ]
    with scripted(LibreVna, {}, dialogue, frequencies_hz=(2.000014e9, 1e9)) as vna:
        assert "20AB" in vna.open()
        assert vna.read().tolist() == [3 + 4j, 1 + 2j]
        with pytest.raises(InstrumentError, match="overloaded"):
            vna.read()


def shell(command, *output, before=""):
    return command, (before + "".join(f"{line}\r\n" for line in (command, *output)) + "ch> ").encode()


@pytest.mark.parametrize(
    "bandwidth",
    [
        [shell("bandwidth 0", "bandwidth 0 (4000Hz)"), shell("bandwidth 39", "bandwidth 39 (100Hz)")],
        [shell("bandwidth 0", "usage: bandwidth {1000|300|100|30|10}"), shell("bandwidth 100")],
    ],
)
def test_nanovna(bandwidth):
    scan = "scan 2400000000 2400000000 2 7"
    late = shell(scan, "2400000000 9 9 9 9 ", "2400000000 9 9 9 9 ")[1].decode()
    dialogue = [
        shell("", before=late),
        shell("version", "1.2.52"),
        *bandwidth,
        shell(scan, "2400000000 1 0 0.1 -0.2 ", "2400000000 1 0 0.3 -0.4 "),
        (scan, b"\r\nNanoVNA Shell\r\nch> "),
    ]
    with scripted(NanoVna, {"if_bandwidth_hz": 100}, dialogue, terminator="\r") as vna:
        assert vna.open() == "NanoVNA 1.2.52"
        assert vna.read() == pytest.approx([0.2 - 0.3j])
        with pytest.raises(InstrumentError, match="not its echo"):
            vna.read()


@pytest.mark.parametrize(("driver", "cause"), [(NanoVna, "2.7 GHz at most"), (KeysightU2000, "probe.source")])
def test_frequencies_that_cannot_be_measured_are_refused(driver, cause):
    with pytest.raises(InputError, match=cause), scripted(driver, {}, [], frequencies_hz=(2e9, 3e9)):
        pass


def test_u2000():
    measure = ("INIT:IMM;*OPC?", "1")
    dialogue = [
        *HELLO,
        *checked("INIT:CONT OFF", "TRIG:SOUR IMM", "UNIT:POW W", "FORM ASC", "SENS:AVER:COUN:AUTO 0"),
        *checked("SENS:AVER:COUN 4", "TRIG:DEL:AUTO ON", "SENS:FREQ 2400000000"),
        *[measure, ("FETC?", "+1.0E-05"), NO_ERROR],
        *[measure, ("FETC?", "+1.3E-01"), ("SYST:ERR?", '-231,"Data questionable;Input Overload"')],
    ]
    with scripted(KeysightU2000, {"averages": 4}, dialogue) as sensor:
        sensor.open()
        assert sensor.read() == pytest.approx([0.1])
        with pytest.raises(InstrumentError, match="Overload"):
            sensor.read()


def test_an_nrp_that_cannot_latch_the_end_of_a_measurement_is_polled():
    dialogue = [
        *checked(
            "*RST", "INIT:CONT OFF", 'SENS:FUNC "POW:AVG"', "SENS:AVER:COUN:AUTO OFF", "SENS:AVER:COUN 1"
        ),
        *checked("SENS:AVER:STAT ON", "SENS:AVER:TCON REP", "SENS:POW:AVG:APER 0.02"),
        *checked("STAT:OPER:MEAS:NTR 2", check=("SYST:ERR?", '-113,"Undefined header"')) * 2,
        *checked("SENS:FREQ 2400000000"),
        *["INIT:IMM", *[("STAT:OPER:COND?", bits) for bits in ("32", "16", "0")]],
        *[("FETC?", "1e-5,0,0"), NO_ERROR],
    ]
    with scripted(RohdeSchwarzNrp, {}, dialogue) as sensor:
        assert sensor.read() == pytest.approx([0.1])


def test_a_spectrum_analyser_follows_its_generator():
    def at(hz, dbm):
        generator = [f"FREQ {hz}", ("*OPC?", "1"), NO_ERROR]
        reading = ["INIT;*WAI", ("CALC:MARK:Y?", dbm), NO_ERROR, ("STAT:QUES:POW:COND?", "2")]
        return [*generator, *checked(f"FREQ:CENT {hz}"), *reading]

    dialogue = checked(
        "INIT:CONT 0", "FREQ:SPAN 0", "BAND:RES 10000", "CALC:MARK:STAT ON", "CALC:UNIT:POW DBM"
    )
    dialogue += at(2000000000, "-20") + at(1000000000, "-40")
    keys = {"source": {"address": "scripted"}}
    with scripted(SpectrumAnalyser, keys, dialogue, frequencies_hz=(2e9, 1e9)) as analyser:
        assert analyser.read() == pytest.approx([0.1, 0.01])


@given(st.lists(st.integers(1, 8), min_size=1, unique=True))
def test_sweeps_give_each_frequency_in_the_order_asked(gigahertz):
    frequencies_hz = [1e9 * each for each in gigahertz]
    sweeps = plan_sweeps(frequencies_hz, points=3)
    reading = read_sweeps(sweeps, lambda sweep: np.linspace(sweep.start_hz, sweep.stop_hz, sweep.points))
    assert reading.tolist() == frequencies_hz
    assert len(sweeps) == (1 if len(set(np.diff(sorted(gigahertz)))) <= 1 else len(gigahertz))
