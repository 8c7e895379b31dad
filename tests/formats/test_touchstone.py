import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from calibd.array.units import phasor
from calibd.errors import InputError
from calibd.formats.notes import Notes
from calibd.formats.touchstone import read_network
from tests.config.benches import random_network, refusal, touchstone_text

VERSION_2 = "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Number of Frequencies] 1\n"
MATRIX = [[0.1, 0.01], [0.5j, -0.1]]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.s2p", "# GHz S RI R 50\n2 0.1 0 0 0.5 0.01 0 -0.1 0\n"),
        ("A.S2P", "! 23 °C\r\n  # mhz s ma r 50\r\n2000\t0.1 0 0.5 90 0.01 0 0.1 180 ! remark\r\n"),
        ("a.s2p", "# R 50 dB Hz\n2e9 -20 0 -6.0206 90 -40 0 -20 180\n"),
        ("a.s2p", "#\n2 0.1 0 0.5 90 0.01 0 0.1 180\n1 0.7 0.6 100 0.4\n"),
        ("a.s2p", "# GHz S RI R 50,0\n2,0 0,1 0 0 0,5 0,01 0 -0,1 0\n"),
        ("a.s2p", "#\n2 0.1 0 0.5 90 0.01 0 0.1 180\n2 0.7 0.6 100 0.4\n3 0.7 0.6 100 0.4\n"),
        ("a.s2p", "# GHz S RI R (50+0j)\n2 0.1 0 0 0.5 0.01 0 -0.1 0\n"),
        ("a.ts", VERSION_2 + "[Network Data]\n2\n.1 0 0 .5\n.01 0 -.1 0\n[Noise Data]\n2 1 1 1 1\n[End]"),
        ("a.ts", VERSION_2 + "[Two-Port Data Order] 12_21\n[Network Data]\n2 .1 0 .01 0 0 .5 -.1 0\n[End]"),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_every_dialect_gives_the_same_matrix(name, text, encoding):
    assert_allclose(read_network(text.encode(encoding), name).at(2e9), MATRIX, atol=1e-6)


@pytest.mark.parametrize("half", ["Lower", "Upper"])
def test_a_triangle_is_mirrored(half):
    text = VERSION_2 + f"[Two-Port Data Order] 21_12\n[Matrix Format] {half}\n[Network Data]\n2 1 0 2 0 3 0\n"
    assert_allclose(read_network(text.encode(), "a.ts").at(2e9), [[1, 2], [2, 3]])


@given(ports=st.integers(1, 6), seed=st.integers(0, 99))
def test_any_size_reads_back(ports, seed):
    matrices = [random_network(ports, seed), random_network(ports, seed + 1)]
    network = read_network(touchstone_text([1, 2], matrices).encode(), f"a.s{ports}p")
    assert_allclose(network.values, matrices)


def test_an_option_line_may_leave_its_impedances_to_the_comments():
    notes = Notes()
    text = b"# GHz S DB R\n2.4 -20 0 -30 40 -30 40 -20 0\n! Port Impedance 50 0 50 0\n"
    assert_allclose(read_network(text, "a.s2p", notes).transmission(2, [1], 2.4e9), phasor(-30, 40))
    assert "line 1: R has no real number" in notes.warnings[0]


@given(st.permutations([1.5, 2.0, 2.0, 2.3, 2.5, 2.5]))
def test_segments_may_share_their_ends_and_come_in_any_order(frequencies_ghz):
    path = delay_line(frequencies_ghz, 1).transmission(2, [1], 2.4e9)
    assert_allclose(path, np.exp(-2j * np.pi * 2.4))


def test_repeats_are_averaged_and_must_agree_where_they_are_used():
    network = read_network(b"# RI\n1 0.5 0\n1 -0.5 0\n2 0.49 0\n2 0.51 0\n", "a.s1p")
    assert_allclose(network.at(2e9), [[0.5]])
    assert "gives 1 GHz 2 times, with values that disagree" in refusal(network.at, 1.5e9)


def delay_line(frequencies_ghz, delay_ns):
    matrices = [[[0, 0], [np.exp(-2j * np.pi * each * delay_ns), 0]] for each in frequencies_ghz]
    return read_network(touchstone_text(frequencies_ghz, matrices).encode(), "line.s2p")


def test_a_delay_is_interpolated_exactly():
    assert_allclose(delay_line([2.0, 2.1], 3).transmission(2, [1], 2.04e9), np.exp(-2j * np.pi * 2.04 * 3))


def test_nothing_is_made_up():
    line = delay_line([2.0, 2.1], 4.5)
    assert "outside the file's range, 2 GHz to 2.1 GHz" in refusal(line.at, 2.11e9)
    assert "too far to interpolate" in refusal(line.at, 2.05e9)
    assert "not measured; the file has only the opposite" in refusal(line.transmission, 1, [2], 2e9)
    assert "no port 3" in refusal(line.transmission, 3, [1], 2e9)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.s1p", "1 0 0\n", "line 1: expected an option line"),
        ("a.s1p", "# GHz S XY\n1 0 0\n", "'xy' cannot be used"),
        ("a.s1p", "#\n1 NaN 0\n", "line 2: NaN"),
        ("a.s1p", "# RI\n1 -inf 0\n", "line 2: infinity"),
        ("a.s1p", "#\n1 1e999 0\n", "infinity"),
        ("a.s1p", "# GHz MHz\n1 0 0\n", "more than one unit"),
        ("a.s1p", "# Z RI R\n1 0 0\n", "need a real number after R"),
        ("a.s2p", "#\n1 0 0 1 0\n", "needs 9 numbers"),
        ("a.s1p", "#\n1 0 0 1 0 1 0 0 0\n", "another number of ports"),
        ("a.s1p", "! nothing\n", "no data"),
        ("a.txt", "#\n1 0 0\n", "number of ports is unknown"),
        ("a.s99999p", "#\n1 0 0\n", "the limit is"),
        ("a.ts", VERSION_2 + "[Mixed-Mode Order] D2,1 C2,1\n", "mixed-mode"),
    ],
)
def test_a_wrong_file_is_refused_with_its_cause(name, text, cause):
    assert cause in refusal(read_network, text.encode(), name)


def test_a_pickled_network_is_not_opened(tmp_path):
    class LeavesAMark:
        def __reduce__(self):
            return Path.touch, (tmp_path / "unpickled",)

    assert "a.s2p" in refusal(read_network, pickle.dumps(LeavesAMark()), "a.s2p")
    assert not (tmp_path / "unpickled").exists()


@given(st.data())
def test_a_damaged_file_gives_numbers_or_a_message(data):
    text = VERSION_2 + "[Reference] 50\n50\n[Network Data]\n2 .1 0 .01 0 0 .5 -.1 0\n[End]"
    start = data.draw(st.integers(0, len(text)))
    text = (
        text[:start]
        + data.draw(st.text("[]#!\n 1-.e", max_size=3))
        + text[start + data.draw(st.integers(0, 20)) :]
    )
    try:
        network = read_network(text.encode(), "a.ts")
    except InputError:
        return
    assert network.values.shape == (len(network.frequencies_hz), network.ports, network.ports)
