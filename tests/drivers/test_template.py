import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from calibd.errors import InputError, InstrumentError
from calibd_drivers.template import TemplateAttenuators, TemplateProbe, TemplateShifters
from calibd_drivers.template.commands import fill
from calibd_drivers.testing import scripted

NO_ERROR = '0,"No error"'
SCPI = {"join": ";", "sync": "*OPC?", "expect": "1", "errors": "SYST:ERR?"}
STEPS = {"step_db": 0.5, "max_db": 31.5, "set": "ATT {channel},{db}"}
SHIFTERS = {
    "bits": 6,
    "direction": "delay",
    "first_channel": 0,
    "set": "SET {channel} {code}",
    "expect": "OK",
}
PROBE = {"format": "re,im", "fetch": "DATA?"}
SWITCH = {"rf_on": "ON", "rf_off": "OFF", "rf_state": "RF?"}
CODES = np.array([1, 2, 20, 63])


def changed(*channels):
    return np.array(channels)


def test_opening_skips_a_greeting_and_old_errors():
    dialogue = [
        ("*IDN?", b"\xff\xfb\x01Welcome\r\nACME\r\n"),
        ("*IDN?", "ACME"),
        ("*IDN?", "ACME"),
        ("SYST:ERR?", '-113,"Undefined header"'),
        ("SYST:ERR?", '+0,"No error"'),
        ("REM;*OPC?;:SYST:ERR?", f"+1;{NO_ERROR}"),
    ]
    with scripted(
        TemplateAttenuators, STEPS | SCPI | {"identify": "*IDN?", "setup": ["REM"]}, dialogue
    ) as bank:
        assert bank.open() == "ACME"


def test_changed_channels_share_a_line_with_their_confirmation():
    dialogue = [
        ("ATT 1,0.5;ATT 3,10;*OPC?;:SYST:ERR?", f"1;{NO_ERROR}"),
        ("ATT? 1;ATT? 2;ATT? 3;ATT? 4", b"0.5;CH2 1.00 dB\n+1.0E+01\n31.3\n"),
    ]
    with scripted(TemplateAttenuators, STEPS | SCPI | {"read_back": "ATT? {channel}"}, dialogue) as bank:
        bank.set_codes(CODES, changed(0, 2))
        assert bank.read_codes().tolist() == [1, 2, 20, -1]


def test_long_lines_are_split_and_each_is_confirmed():
    dialogue = [("ATT 1,0.5;ATT 2,1;*OPC?", "1"), ("ATT 3,10;ATT 4,31.5;*OPC?", "1")]
    with scripted(TemplateAttenuators, STEPS | SCPI | {"errors": "", "max_line_chars": 28}, dialogue) as bank:
        bank.set_codes(CODES, changed(0, 1, 2, 3))


def test_a_queued_error_fails_the_set():
    dialogue = ["ATT 4,31.5", ("*OPC?", "1"), ("SYST:ERR?", '-222,"Out of range;ATT"')]
    with (
        scripted(TemplateAttenuators, STEPS | SCPI | {"join": ""}, dialogue) as bank,
        pytest.raises(InstrumentError, match=r"-222.*after 'ATT 4,31.5'"),
    ):
        bank.set_codes(CODES, changed(3))


def test_with_nothing_else_a_read_back_confirms():
    dialogue = ["ATT 2,1", ("A2?", "1"), "ATT 2,1", ("A2?", "0")]
    with scripted(TemplateAttenuators, STEPS | {"read_back": "A{channel}?"}, dialogue) as bank:
        bank.set_codes(CODES, changed(1))
        with pytest.raises(InstrumentError, match="does not read back"):
            bank.set_codes(CODES, changed(1))


def test_one_change_is_sent_alone_and_several_as_a_whole():
    dialogue = [("SET 2 20", "OK"), ("ALL 1 2 20 63", "OK"), ("GET", "1 2 20 63"), ("SET 0 1", "ERR")]
    keys = SHIFTERS | {"set_all": "ALL {codes}", "read_back_all": "GET", "terminator": "\r\n"}
    with scripted(TemplateShifters, keys, dialogue, terminator="\r\n") as bank:
        bank.set_codes(CODES, changed(2))
        bank.set_codes(CODES, changed(0, 3))
        assert bank.read_codes().tolist() == CODES.tolist()
        with pytest.raises(InstrumentError, match="reply to 'SET 0 1' is 'ERR', not 'OK'"):
            bank.set_codes(CODES, changed(0))


def test_a_shell_with_echo_prompt_degrees_and_hexadecimal():
    keys = SHIFTERS | {"set": "", "set_all": "p {degs:.1f}", "separator": ",", "echo": True, "prompt": "$"}
    keys |= {"read_back_all": "g", "read_back_format": "hex"}
    line = "p 5.6,11.2,112.5,354.4"
    dialogue = [(line, f"{line}\r\nOK\r\n$ ".encode()), ("g", b"g\r\n01 02 0x14 3F\r\n$ ")]
    with scripted(TemplateShifters, keys, dialogue) as bank:
        bank.set_codes(CODES, changed(0))
        assert bank.read_codes().tolist() == CODES.tolist()


@pytest.mark.parametrize(
    ("form", "reply", "value"),
    [
        ("re,im", "+3.0E-01,-4.0E-01", 0.3 - 0.4j),
        ("mag,deg", "2 90", 2j),
        ("mag,rad", "2, 3.14159265", -2),
        ("dB,deg", "-20 dB, -90 deg", -0.1j),
        ("dB,rad", "20,0", 10),
        ("dBm", "-20dBm", 0.1),
        ("W", "4e-3", 2),
        ("W", "-1e-12", 0),
        ("mW", "0.25", 0.5),
    ],
)
def test_reply_formats(form, reply, value):
    dialogue = [("INIT;*OPC?;DATA?;:SYST:ERR?", f"1;{reply};{NO_ERROR}")]
    with scripted(TemplateProbe, PROBE | SCPI | {"format": form, "trigger": "INIT"}, dialogue) as probe:
        assert probe.read() == pytest.approx([value], abs=1e-7)
        assert probe.power_only == ("," not in form)


@pytest.mark.parametrize(
    "reply", ["9.91E37", "-9.9E37", "NaN", "inf", "1e9", "1,2", "1_0", "ACME,1", "-3 W?"]
)
def test_what_is_not_a_power_is_refused(reply):
    with (
        scripted(TemplateProbe, PROBE | {"format": "dBm"}, [("DATA?", reply)]) as probe,
        pytest.raises(InstrumentError),
    ):
        probe.read()


def test_frequencies_come_in_one_reply_or_one_at_a_time():
    with scripted(TemplateProbe, PROBE, [("DATA?", "1,2,3,4")], frequencies_hz=(1e9, 2.5e9)) as probe:
        assert probe.read().tolist() == [1 + 2j, 3 + 4j]
    dialogue = ["F 1000", ("DATA?", "1,2"), "F 2500", ("DATA?", "3,4")]
    keys = PROBE | {"set_frequency": "F {mhz}"}
    with scripted(TemplateProbe, keys, dialogue, frequencies_hz=(1e9, 2.5e9)) as probe:
        assert probe.read().tolist() == [1 + 2j, 3 + 4j]


def test_rf_stays_off_above_the_power_limit_and_can_still_be_switched_off():
    keys = (
        PROBE | SWITCH | {"set_power": "P {dbm}", "read_power": "P?", "power_dbm": -20, "max_power_dbm": -10}
    )
    dialogue = ["P -20", ("P?", "-20"), "ON", "P -20", ("P?", "0"), "OFF", ("RF?", "off")]
    with scripted(TemplateProbe, keys, dialogue) as probe:
        probe.set_rf(True)
        with pytest.raises(InstrumentError, match="at 0 dBm, above max_power_dbm = -10"):
            probe.set_rf(True)
        probe.set_rf(False)
        assert probe.read_rf() is False


def test_a_late_reading_is_skipped_on_the_way_to_the_identity():
    dialogue = [("ID", "1,1"), ("ID", b"ACME\nACME\n"), ("ID", "ACME"), ("DATA?", "2,2")]
    with scripted(TemplateProbe, PROBE | {"identify": "ID"}, dialogue) as probe:
        probe.close()
        assert probe.open() == "ACME"
        assert probe.read() == [2 + 2j]


def test_with_no_identity_a_late_reading_is_exposed_by_the_reply_that_follows_it():
    with scripted(TemplateProbe, PROBE, ["DATA?"]) as probe:
        probe.close()
        probe.open()
        arriving = iter([b"1,1\n", b"2,2\n"])
        probe.link.open_port().receive = lambda timeout_s: next(arriving, b"")
        with pytest.raises(InstrumentError, match="out of step"):
            probe.read()


@pytest.mark.parametrize(
    ("driver", "keys", "cause"),
    [
        (TemplateAttenuators, STEPS | SCPI | {"set": "A {db.__class__}"}, "not a placeholder"),
        (TemplateAttenuators, STEPS | SCPI | {"set": "A {deg}"}, "there are {channel}, {code}, {db}"),
        (TemplateAttenuators, STEPS | SCPI | {"set": "A {db!r}"}, "not a placeholder"),
        (TemplateAttenuators, STEPS | SCPI | {"set": "A {db:>999999999}"}, "number format"),
        (TemplateAttenuators, STEPS | SCPI | {"set": "A {db:d}"}, "number format"),
        (TemplateAttenuators, STEPS | SCPI | {"set": "A {db"}, "unpaired"),
        (TemplateAttenuators, STEPS | SCPI | {"set": "A {db}\nB"}, "one line"),
        (TemplateAttenuators, STEPS | SCPI | {"set": "A {channel}"}, "needs {code} or {db}"),
        (TemplateAttenuators, SCPI | {"set": "A {db}", "states": "a.csv"}, "needs `step_db`"),
        (TemplateAttenuators, STEPS, "nothing confirms a set"),
        (TemplateShifters, SHIFTERS | {"direction": None}, "`bits` and `direction`, or `states`"),
        (TemplateShifters, SHIFTERS | {"set": ""}, "needs `set` or `set_all`"),
        (TemplateProbe, PROBE | {"rf_on": "ON"}, "go together"),
        (TemplateProbe, PROBE | {"max_power_dbm": 0}, "needs `read_power`"),
        (
            TemplateProbe,
            PROBE | {"power_dbm": 1, "max_power_dbm": 0, "set_power": "{dbm}"},
            "above max_power",
        ),
    ],
)
def test_unusable_templates_are_refused(driver, keys, cause):
    with pytest.raises(ValidationError, match=cause):
        driver.Settings(driver="template", address="x", **keys)


def test_a_set_must_say_which_of_several_channels():
    with (
        pytest.raises(InputError, match=r"needs \{channel\}"),
        scripted(TemplateShifters, SHIFTERS | {"set": "{code}"}, []),
    ):
        pass


@given(st.text("{}:.0abcdefx ", max_size=6), st.sampled_from(["{code}", "{code:02X}", "{db:+.2f}"]))
def test_any_accepted_template_fills_as_python_would(noise, placeholder):
    template = noise + placeholder
    try:
        TemplateAttenuators.Settings(driver="", address="x", **STEPS | SCPI | {"set": template})
    except ValidationError:
        assert {"{", "}"} & set(noise)
    else:
        assert fill(template, {"code": 26, "db": 1.5}) == template.format(code=26, db=1.5)


@pytest.mark.parametrize(
    ("driver", "keys", "is_blind"),
    [
        (TemplateAttenuators, STEPS | {"settle_s": 0.1}, True),
        (TemplateAttenuators, STEPS | SCPI, False),
        (TemplateProbe, PROBE | SWITCH | {"rf_state": ""}, True),
        (TemplateProbe, PROBE | SWITCH, False),
    ],
)
def test_an_instrument_that_confirms_nothing_says_so(driver, keys, is_blind):
    with scripted(driver, keys, []) as instrument:
        assert bool(instrument.why_never_safe) == is_blind
