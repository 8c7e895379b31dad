import numpy as np
import pytest

from calibd.errors import InstrumentError
from calibd_drivers.minicircuits import MiniCircuits
from calibd_drivers.testing import scripted
from calibd_drivers.weinschel import Weinschel

CODES, ALL = np.array([41, 0, 41, 120]), np.arange(4)


def minicircuits(dialogue, **keys):
    return scripted(MiniCircuits, {"max_db": 30} | keys, dialogue, terminator="\r\n")


def greeting(model, levels):
    return [(":MN?", f"\nMN={model}"), (":MN?", f"MN={model}"), (":ATT?", levels)]


def test_rc4dat():
    dialogue = [
        *greeting("RC4DAT-6G-95", "95.0  95.0  95.0  95.0"),
        (":SN?", "SN=11"),
        (":CHAN:1:3:SETATT:10.25", "1"),
        (":CHAN:4:SETATT:30", "1\r\n"),
        (":ATT?", "10.25 0.0 10.25 30.0"),
    ]
    with minicircuits(dialogue) as bank:
        assert bank.open() == "Mini-Circuits RC4DAT-6G-95 SN=11"
        bank.set_codes(CODES, np.array([0, 2, 3]))
        assert bank.read_codes().tolist() == CODES.tolist()


def test_rcdat():
    dialogue = [*greeting("RCDAT-6000-90", "90.0"), (":SN?", "SN=1"), (":SETATT=10.25", "1")]
    with minicircuits(dialogue, elements="3") as bank:
        bank.open()
        bank.set_codes(CODES[:1], ALL[:1])


def test_rc4dat_on_one_line():
    with minicircuits([(":SetAttPerChan:1:10.25_2:0_3:10.25_4:30", "1")], per_channel_separator="_") as bank:
        bank.set_codes(CODES, ALL)


@pytest.mark.parametrize("status", ["0", "2", "-99 Unrecognized Command."])
def test_only_status_1_confirms(status):
    with minicircuits([(":CHAN:2:SETATT:0", status)]) as bank, pytest.raises(InstrumentError, match="not 1"):
        bank.set_codes(CODES, ALL[1:2])


def test_too_few_channels_are_noticed_on_opening():
    with (
        minicircuits(greeting("RCDAT-6000-90", "0")) as bank,
        pytest.raises(InstrumentError, match="needs 4"),
    ):
        bank.open()


@pytest.mark.parametrize("echoes", [False, True])
def test_weinschel(echoes):
    def exchange(command, reply=""):
        return command, (f"{command}\r\n" * echoes + f"{reply}\n" * bool(reply) + ">").encode()

    dialogue = [
        *[exchange("*IDN?", "Weinschel,8320,1,1")] * 2,
        exchange("RFCONFIG? CHAN", "4"),
        exchange("ATTN 3 20.5"),
        exchange("ATTN? 3", "20.50"),
        exchange("ATTN? 3", "20.50"),
        exchange("ATTN? 4", "0"),
        exchange("ATTN 3 20.5"),
        exchange("ATTN? 3", "20"),
    ]
    with scripted(
        Weinschel, {"max_db": 63, "step_db": 0.5, "elements": "1-2", "first_channel": 3}, dialogue
    ) as bank:
        assert bank.open() == "Weinschel,8320,1,1"
        bank.set_codes(CODES[:2], ALL[:1])
        assert bank.read_codes().tolist() == [41, 0]
        with pytest.raises(InstrumentError, match=r"reads 20 dB when set to 20\.5"):
            bank.set_codes(CODES[:2], ALL[:1])
