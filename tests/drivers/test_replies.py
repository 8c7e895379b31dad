"""Replies as instruments write them: every header, label and unit is either understood or refused."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibd.errors import InputError, InstrumentError
from calibd_drivers.kit import parse_numbers
from calibd_drivers.template import TemplateAttenuators, TemplateProbe, TemplateShifters
from calibd_drivers.testing import scripted

SWITCH = {"format": "dBm", "fetch": "READ?", "rf_on": "ON", "rf_off": "OFF", "rf_state": "RF?"}
ATTENUATORS = {"step_db": 0.5, "max_db": 31.5, "set": "A {channel} {db}", "read_back_all": "GET"}
SHIFTERS = {"bits": 2, "direction": "delay", "set": "P {channel} {deg}", "read_back_all": "GET"}


def reading(form, reply, **keys):
    with scripted(TemplateProbe, {"format": form, "fetch": "READ?"} | keys, [("READ?", reply)]) as probe:
        return probe.read()[0]


@pytest.mark.parametrize(
    "reply",
    [
        ":POW -20",
        ":CALC1:MARK2:Y -2.0E+01",
        "CH1 -20 dBm",
        "Power level: -20dBm",
        "P=-20",
        "-20 (dBm)",
        "V=-20",
        "Level (dBm): -20",
        '"-20"',
        "#13-20",
        "#204-20",
        "#0-20",
        b"-20\0\n",
        b"\0-20 dBm\0\0\r\n",
    ],
)
def test_a_level_is_read_through_headers_labels_blocks_and_padding(reply):
    assert reading("dBm", reply) == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("form", "reply", "value"),
    [
        ("dB,deg", "-20 dB, 90°", 0.1j),
        ("dB,deg", b"-20dB 90\xb0\n", 0.1j),
        ("dB,deg", "MAG=-20 dB; PHASE=90 degrees", 0.1j),
        ("re,im", "I=3 mV, Q=4 mV", 0.003 + 0.004j),
        ("mW", "250 µW", 0.5),
        ("mW", "0.004 W", 2),
        ("W", "4 mW", 2),
    ],
)
def test_units_of_the_declared_kind_are_converted(form, reply, value):
    assert reading(form, reply) == pytest.approx(value)


@pytest.mark.parametrize(
    ("form", "reply", "cause"),
    [
        ("dBm", "0.31 mW", 'is in mW, where "dBm" is expected'),
        ("dBm", "Power(mW): 0.31", "is in mW"),
        ("dBm", "POW:DBUV 87", "is in DBUV"),
        ("W", "-20 dBm", "is in dBm"),
        ("dB,deg", "-20 dB, 1.5 rad", "is in rad"),
        ("dB,rad", "-20, 90°", "is in"),
        ("mag,deg", "3 dB, 90 deg", "is in dB"),
        ("re,im", "-20 dB, 90 deg", "is in dB"),
        ("re,im", "MAG=1 PHASE=90", "has 'mag' where \"re\" is expected"),
        ("dB,deg", "Phase (deg): 90, Gain: -20", "has 'phase'"),
        ("dBm", "ERROR 5", "reports a problem"),
        ("dBm", "ERR 0", "reports a problem"),
        ("dBm", "-20 OVERLOAD", "reports a problem"),
        ("dBm", ":POW 9.91E37", "no valid value"),
        ("dBm", ":POW NaN", "no valid value"),
        ("dBm", "-20 furlongs", "expected a number"),
        ("dBm", "m20", "expected a number"),
        ("dBm", "#19-20", "expected a number"),
        ("dBm", "-20,0", "`fetch_fields` can say which"),
    ],
)
def test_a_reply_that_says_something_else_is_refused(form, reply, cause):
    with pytest.raises(InstrumentError, match=cause):
        reading(form, reply)


@pytest.mark.parametrize(
    ("reply", "field"), [("-20,0", 1), ("2.4 GHz, -20 dBm, OK", 2), ("CH 1 P=-20 OVLD=0", 2)]
)
def test_fetch_fields_picks_the_reading(reply, field):
    assert reading("dBm", reply, fetch_fields=[field]) == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ("-20", "at least 2 numbers"),
        ("1, 3 mW", "is in mW"),
        ("1,3,mW", "is in mW"),
        ("1 -20 OVLD=1", "problem"),
    ],
)
def test_a_picked_reading_is_still_checked(reply, cause):
    with pytest.raises(InstrumentError, match=cause):
        reading("dBm", reply, fetch_fields=[2])


def test_fetch_fields_must_list_a_whole_reading():
    with pytest.raises(InputError, match="lists 1, but a reply must give 2"):
        reading("re,im", "1,2", fetch_fields=[1])


def test_a_source_with_headers_on():
    keys = SWITCH | {"read_power": "P?", "max_power_dbm": 0, "errors": "E?"}
    dialogue = [("P?", ":POW -3 DBM"), "ON", ("E?", ':SYST:ERR 0,"No error"')]
    dialogue += [("RF?", ":OUTP:STAT ON"), ("RF?", "ERR 0"), ("P?", "-0.5 W")]
    with scripted(TemplateProbe, keys, dialogue) as probe:
        probe.set_rf(True)
        assert probe.read_rf() is True
        with pytest.raises(InstrumentError, match="reports a problem"):
            probe.read_rf()
        with pytest.raises(InstrumentError, match="is in W"):
            probe.set_rf(True)


def read_back(driver, keys, reply):
    with scripted(driver, keys, [("GET", reply)]) as bank:
        return bank.read_codes().tolist()


@pytest.mark.parametrize(
    ("driver", "keys", "reply"),
    [
        (TemplateAttenuators, ATTENUATORS, "CH1=0 dB CH2=0.5 dB CH3=1 dB CH4=1.5 dB"),
        (TemplateAttenuators, ATTENUATORS, ":ATT1:ALL 0,0.5,1,1.5"),
        (TemplateAttenuators, ATTENUATORS, "A0B0.5C1D1.5"),
        (TemplateAttenuators, ATTENUATORS | {"step_db": 1, "read_back_format": "code"}, "0dB 1dB 2dB 3dB"),
        (TemplateShifters, SHIFTERS, "0° 90° 180° 270°"),
    ],
)
def test_read_backs_with_labels_and_units(driver, keys, reply):
    assert read_back(driver, keys, reply) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("driver", "keys", "reply", "cause"),
    [
        (TemplateShifters, SHIFTERS, "0 rad 0 rad 0 rad 0 rad", "is in rad, not in degrees"),
        (TemplateAttenuators, ATTENUATORS | {"read_back_format": "code"}, "0 1 2 3 dB", "not in codes"),
    ],
)
def test_a_read_back_in_another_unit_is_refused(driver, keys, reply, cause):
    with pytest.raises(InstrumentError, match=cause):
        read_back(driver, keys, reply)


def test_a_plug_in_may_name_the_unit_that_it_expects():
    assert parse_numbers("0.31 mW") == [0.31]
    assert parse_numbers("310 uW", 1, "mW") == pytest.approx([0.31])
    with pytest.raises(InstrumentError, match="is in mW"):
        parse_numbers("0.31 mW", 1, "dBm")
    with pytest.raises(InstrumentError, match="expected a number"):
        parse_numbers("SN=31", 1)


@given(st.lists(st.sampled_from([*'#019.e-,:= "(°', "dB", "mW", "P", "nan"]), min_size=1).map("".join))
def test_any_reply_gives_a_finite_reading_or_an_instrument_error(reply):
    for keys in ({}, {"fetch_fields": [1]}):
        try:
            value = reading("dBm", reply, **keys)
        except InstrumentError:
            continue
        assert np.isfinite(value)
