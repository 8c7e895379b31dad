"""The instruments that do not speak SCPI, one line at a time and with no link."""

import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibd_sim.emulators.attenuators import MiniCircuits, Weinschel
from calibd_sim.emulators.nanovna import NanoVna
from tests.sim.emulators.dialogue import ask, s21

FOUR = np.arange(4)


def test_rc4dat(live):
    box = MiniCircuits(live, FOUR[::-1])
    for line, reply in [
        (":MN?\r", "MN=RC4DAT-6G-95"),
        (":CHAN:1:2:SETATT:10.25", "1"),
        ("SetAttPerChan:2:0.5_4:200", "2"),
        (":CHAN:5:SETATT:1", "0"),
        (":CHAN:2:ATT?", "0.5"),
        (":ATT?", "10.25 0.5 0.0 95.0"),
    ]:
        assert box.respond(line.encode()) == f"{reply}\r\n".encode()
    assert list(live.state.attenuator_codes) == [380, 0, 2, 41]
    assert ask(box, "*IDN?").startswith("-99")
    assert ask(box, ":CHAN:1:SETATT=3").startswith("-99")


def test_rcdat_has_one_channel_and_its_own_syntax(live):
    box = MiniCircuits(live, FOUR[2:3], awkward=True)
    assert [ask(box, line).strip()[:3] for line in (":SETATT=7.5", ":ATT?", ":CHAN:1:ATT?")] == [
        "1",
        "7.5",
        "-99",
    ]


def test_weinschel_prompts_and_fails_silently(live):
    box = Weinschel(live, FOUR)
    assert [ask(box, line) for line in ("ATTN ALL 3", "ATTN 2 99", "ATTN? 2")] == [">", ">", "3.00\n>"]
    assert ask(box, "RFCONFIG? ATTN 1").split(", ")[1:3] == ["63.5", "0.5"]
    assert ask(Weinschel(live, FOUR, awkward=True), "RFCONFIG? CHAN") == "RFCONFIG? CHAN\n4\n>"


def test_nanovna_echoes_scans_and_prompts(live):
    echo, first, _, prompt = ask(NanoVna(live), "\nscan 2400000000 2400000000 2 0b101").split("\r\n")
    hertz, real, imaginary, end = first.split(" ")
    assert (echo, hertz, end, prompt) == ("scan 2400000000 2400000000 2 0b101", "2400000000", "", "ch> ")
    assert complex(float(real), float(imaginary)) == pytest.approx(s21(live), abs=1e-9)


def test_nanovna_binary_scan_and_stale_data(live):
    vna, old = NanoVna(live), s21(live)
    block = vna.respond(b"scan_bin 2400000000 2400000000 2 5").partition(b"\r\n")[2]
    expected = (133, 2, *(2_400_000_000, old.real, old.imag) * 2, b"ch> ")
    assert struct.unpack("<HHIffIff4s", block) == pytest.approx(expected, abs=1e-8)
    live.set_codes("shifter", 0, 20)
    assert float(ask(vna, "data 1").split()[2]) == pytest.approx(old.real, abs=1e-9)


@pytest.mark.parametrize(
    ("original", "line", "output"),
    [
        (False, "scan 2.4e9 2.4e9 2 1", ["2 ", "2 "]),
        (False, "scan 5 4", ["frequency range is invalid"]),
        (True, "scan 4 5 102", ["sweep points exceeds range 101"]),
        (False, "bandwidth 3", ["bandwidth 3 (1000Hz)"]),
        (False, "bandwidth 1000", ["bandwidth 511 (7Hz)"]),
        (True, "bandwidth 1000", []),
        (True, "scan_bin", ["scan_bin?"]),
        (True, "x" * 60, ["x" * 47 + "?"]),
        (False, "versx\bion", ["1.2.52"]),
        (False, "", []),
    ],
)
def test_nanovna_shell(live, original, line, output):
    assert ask(NanoVna(live, original), line).split("\r\n")[1:-1] == output


def test_no_line_breaks_a_shell(live, clock):
    words = [
        "scan",
        "data",
        "ATTN",
        "ATTN?",
        "ALL",
        ":CHAN:",
        "SETATT:",
        "0",
        "3",
        "0x",
        ".",
        " ",
        " ",
        "\xb2",
    ]
    shells = {NanoVna(live): b"ch> ", Weinschel(live, FOUR): b">", MiniCircuits(live, FOUR): b"\r\n"}

    @given(st.lists(st.sampled_from(words), max_size=8).map("".join).filter(str.strip))
    def survive(line):
        for shell, end in shells.items():
            assert shell.respond(line.encode("latin-1")).endswith(end)

    survive()
