import itertools
import os

import pytest

from calibd.bench.exclusion import canonical_names

SPELLINGS = [
    [
        "socket://127.0.0.1:5025",
        "SOCKET://LocalHost:5025?logging=info",
        "TCPIP::localhost::5025::SOCKET",
        "tcpip0::127.0.0.1::5025::socket",
    ],
    ["socket://127.0.0.1:5026"],
    ["TCPIP::127.0.0.1", "TCPIP::127.0.0.1::INSTR", "TCPIP0::localhost::inst0::INSTR"],
    ["TCPIP::127.0.0.1::gpib0,7::INSTR"],
    ["COM3", "com3", r"\\.\COM3", "ASRL3::INSTR"],
    ["COM30"],
    ["GPIB::16", "gpib0::16::INSTR"],
    ["GPIB1::16"],
    ["USB::0x0957::0x2B18::MY1::INSTR", "USB0::2391::11032::my1::INSTR"],
]


def test_spellings_have_a_name_in_common_only_if_they_mean_one_link():
    named = [(link, each, canonical_names(each)) for link, group in enumerate(SPELLINGS) for each in group]
    for (link, one, names), (other_link, other, other_names) in itertools.combinations(named, 2):
        assert bool(names & other_names) == (link == other_link), (one, other)


@pytest.mark.skipif(os.name == "nt", reason="serial ports are not files there")
def test_a_symbolic_link_is_its_port(tmp_path):
    port, link = tmp_path / "ttyUSB0", tmp_path / "by-id"
    port.touch()
    link.symlink_to(port)
    assert canonical_names(str(port)) == canonical_names(str(link)) == canonical_names(f"ASRL{link}::INSTR")
