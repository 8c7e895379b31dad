import io
import sys
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibd_drivers.bridge import firmware
from calibd_drivers.bridge.host import frame
from tests.drivers.board import Board


def line(body):
    return frame(body).encode("latin-1") + b"\n"


def armed():
    board = Board()
    assert board.firmware.feed(line("0 ARM")) == line("0 OK")
    return board


def test_the_checksum_is_crc16_ccitt_false():
    assert frame("123456789") == "$123456789*29B1"  # the published check value


def test_nothing_moves_until_the_host_knows_of_the_restart():
    board = Board()
    replies = board.firmware.feed(line("1 SEND L0:8:FF") + line("2 ID") + line("3 ARM") + line("4 ID"))
    wanted = ["1 ERR restarted", "2 OK calibd-spi-bridge 1 8 new", "3 OK", "4 OK calibd-spi-bridge 1 8 armed"]
    assert (replies, board.words) == (b"".join(map(line, wanted)), [])


@given(st.integers(1, 40))
def test_a_frame_may_arrive_in_pieces(piece):
    board, data = armed(), line("7 SEND L1:13:1001 C2:4:a")
    replies = [board.firmware.feed(data[start : start + piece]) for start in range(0, len(data), piece)]
    assert b"".join(replies) == line("7 OK")
    assert (board.words, board.levels[1:3]) == ([(1, "1000000000001"), (2, "1010")], [0, 1])


@given(st.integers(0, 25), st.integers(0, 7))
def test_a_damaged_frame_moves_nothing(position, bit):
    board, data = armed(), bytearray(line("7 SEND L1:8:55 L2:8:AA"))
    data[position] ^= 1 << bit
    assert line("- ERR checksum") in board.firmware.feed(bytes(data))
    assert board.words == []


@pytest.mark.parametrize(
    "bad", ["L8:8:0", "L-1:8:0", "X0:8:0", "L0:4:10", "L0:999:0", "L0:8", "L0:8:-1", "\xff"]
)
def test_one_bad_transfer_refuses_the_whole_frame(bad):
    board = armed()
    assert b" ERR syntax*" in board.firmware.feed(line(f"1 SEND L0:8:1 {bad}"))
    assert board.words == []


def test_endless_noise_is_forgotten():
    board = armed()
    assert board.firmware.feed(b"x" * 20000) == b""
    assert board.firmware.feed(b"\n" + line("1 FLY")) == line("- ERR checksum") + line("1 ERR command")


def test_main_serves_standard_input_and_drives_an_expander(monkeypatch):
    levels, shifted, shown = {}, [], []

    class Pin:
        OUT = "out"

        def __init__(self, number, mode, value):
            self.number, levels[number] = number, value

        def value(self, level):
            levels[self.number] = level
            clock, data, latch = firmware.EXPANDER_PINS
            if level and self.number == clock:
                shifted.insert(0, levels[data])
            if level and self.number == latch:
                shown.append(shifted[:8])

    output = io.BytesIO()
    monkeypatch.setitem(sys.modules, "machine", SimpleNamespace(Pin=Pin))
    monkeypatch.setattr(firmware, "EXPANDERS", 1)
    requests = io.BytesIO(line("1 ARM") + line("2 SEND L17:8:1"))
    console = SimpleNamespace(stdin=SimpleNamespace(buffer=requests), stdout=SimpleNamespace(buffer=output))
    monkeypatch.setattr(firmware, "sys", console)
    firmware.main()
    assert output.getvalue() == line("1 OK") + line("2 OK")
    assert shown == [[0] * 8, [0, 1, 0, 0, 0, 0, 0, 0], [0] * 8]
