import numpy as np
import pytest
from pydantic import ValidationError

from calibd.array.controls import Part
from calibd.bench.wiring import StateLost
from calibd.errors import InputError, InstrumentError
from calibd_drivers.bridge.adar1000 import Adar1000Gains, Adar1000Phases
from calibd_drivers.bridge.host import frame
from calibd_drivers.bridge.shift_registers import Hmc1119, Pe43711, Pe44820
from tests.drivers.board import Board


@pytest.fixture
def board():
    return Board()


def set_all(bank, *codes):
    bank.set_codes(np.array(codes), np.arange(len(codes)))


def register_writes(board):
    """(select, chip, register, value) of each ADAR1000 frame since the last call."""
    assert {len(bits) for _, bits in board.words} == {24}
    words, board.words = [(line, int(bits, 2)) for line, bits in board.words], []
    return [(line, word >> 21, word >> 8 & 0x1FFF, word & 0xFF) for line, word in words]


@pytest.mark.parametrize(
    ("driver", "keys", "bits"),
    [
        (Hmc1119, {}, ["00000001", "01111111"]),
        (Pe43711, {"bit_order": "msb_first"}, ["00000001", "01111111"]),
        (Pe43711, {"bit_order": "lsb_first"}, ["10000000", "11111110"]),
    ],
)
def test_attenuator_words_go_in_one_frame(board, driver, keys, bits):
    bank = board.bank(driver, elements="1-2", first_select=3, **keys)
    assert bank.open() == "calibd-spi-bridge 1, 8 select lines"
    board.frames.clear()
    set_all(bank, 1, 127)
    assert (board.words, len(board.frames)) == ([(3, bits[0]), (4, bits[1])], 1)


def test_pe44820_gives_the_published_words(board):
    bank = board.bank(Pe44820, elements="1-5", direction="delay", chips_per_select=3)
    bank.open()
    set_all(bank, 0, 64, 128, 192, 255)
    words = [(line, *divmod(int(bits[::-1], 2), 512)) for line, bits in board.words]
    assert words == [(0, 0, 0x000), (0, 1, 0x140), (0, 2, 0x080), (1, 0, 0x1C0), (1, 1, 0x1FF)]


def test_pe44820_takes_a_table_of_words(board):
    bank = board.bank(Pe44820, elements="1", direction="advance", words=[0, 0x101, 0x77])
    bank.open()
    set_all(bank, 1)
    assert (bank.part.step_deg, board.words) == (120, [(0, "1000000010000")])


def test_adar1000_banks_start_their_chips_once_and_load_after_each_change(board):
    gains = board.bank(Adar1000Gains, startup=[[0x31, 0x21]])
    phases = board.bank(Adar1000Phases, startup=[[0x31, 0x21]], direction="advance")
    gains.open()
    phases.open()
    assert board.levels[0] == 1
    set_all(gains, 0, 0, 0, 0, 0, 127, 128, 255)
    writes = register_writes(board)
    assert [write for write in writes if write[2] == 0x000] == [(0, 0, 0, 0x18), (0, 1, 0, 0x18)]
    assert [write[3] for write in writes if write[1:3] == (1, 0x031)] == [0x20, 0x21]
    assert writes[-5:] == [
        (0, 1, 0x10, 0xFF),
        (0, 1, 0x11, 0x80),
        (0, 1, 0x12, 0x7F),
        (0, 1, 0x13, 0),
        (0, 1, 0x28, 1),
    ]
    phases.set_codes(np.full(8, 64), np.array([6]))
    assert register_writes(board) == [(0, 1, 0x18, 0x1F), (0, 1, 0x19, 0x20), (0, 1, 0x28, 1)]


def test_every_adar1000_phase_points_the_right_way_at_full_gain(board):
    phases = board.bank(Adar1000Phases, elements="1", direction="advance", mode="tx", startup=[[0x2F, 0x7F]])
    phases.open()
    for code in range(128):
        set_all(phases, code)
    writes = register_writes(board)
    assert (0, 0, 0x1C, 0xFF) in writes
    i, q = (np.array([w[3] for w in writes if w[2] == register][1:]) for register in (0x20, 0x21))
    vectors = np.where(i & 0x20, 1, -1) * (i & 0x1F) + 1j * np.where(q & 0x20, 1, -1) * (q & 0x1F)
    assert np.abs(np.angle(vectors / phases.part.response(np.arange(128)), deg=True)).max() < 3.2
    assert np.ptp(20 * np.log10(np.abs(vectors))) < 1
    assert writes[-1] == (0, 0, 0x28, 2)


def test_adar1000_gates_get_their_first_biases_before_any_chip_is_set_up(board):
    pinch_off, enable, operate = [0x29, 0x85], [0x2F, 0x7F], [0x29, 0x39]
    gains = board.bank(Adar1000Gains, mode="tx", startup=[[0x46, 0x85], pinch_off, enable, operate])
    gains.open()
    set_all(gains, *[255] * 8)
    writes = [write[1:] for write in register_writes(board)]
    assert writes[:4] == [(0, 0x46, 0x85), (0, *pinch_off), (1, 0x46, 0x85), (1, *pinch_off)]
    assert writes.index((1, *enable)) < writes.index((1, *operate))


def test_a_requested_reset_shares_its_frame_with_the_biases_of_all_chips(board):
    gains = board.bank(Adar1000Gains, elements="1-4", reset=True, startup=[[0x2E, 0x7F], [0x29, 0x85]])
    gains.open()
    set_all(gains, 0, 0, 0, 0)
    assert any(b" SEND C0:24:81 C0:24:82985*" in each for each in board.frames)


def test_the_default_adar1000_part_is_the_one_in_stored_calibrations(board):
    assert board.bank(Adar1000Gains).part == Part(count=256, step_db=0.125)


def test_no_frame_outgrows_a_small_heap():
    board = Board(elements=64)
    gains = board.bank(Adar1000Gains)
    gains.open()
    set_all(gains, *[0] * 64)
    assert max(each.count(b" C") for each in board.frames) == 128


@pytest.mark.parametrize("reopened", [False, True])
def test_a_silent_restart_is_noticed(board, reopened):
    bank = board.bank(Hmc1119, elements="1")
    bank.open()
    set_all(bank, 5)
    assert bank.read_codes() is None
    board.reboot()
    if reopened:
        with pytest.raises(InstrumentError, match="restarted"):
            set_all(bank, 6)
        bank.close()
        bank.open()
    with pytest.raises(StateLost):
        bank.read_codes()
    set_all(bank, 6)
    assert bank.read_codes() is None


def test_a_late_confirmation_is_skipped_on_opening_and_refused_later(board):
    bank = board.bank(Hmc1119, elements="1")
    late = frame("old OK").encode() + b"\n"
    board.pending = b"MicroPython banner\r\n" + late
    bank.open()
    board.pending = late
    with pytest.raises(InstrumentError, match="its own tag"):
        set_all(bank, 1)


def test_wiring_that_cannot_work_is_named(board):
    bank = board.bank(Hmc1119, first_select=1)
    with pytest.raises(InputError, match="select line 1 of board is taken"):
        board.bank(Pe44820, direction="delay", first_select=1)
    with pytest.raises(InstrumentError, match="has 8 select lines, but the banks need 9"):
        bank.open()
    board.bank(Adar1000Gains)
    with pytest.raises(InputError, match="same `mode` and `startup`"):
        board.bank(Adar1000Phases, direction="delay", startup=[[1, 1]])
    with pytest.raises(ValidationError, match="needs `startup`"):
        board.bank(Adar1000Gains, mode="tx")
    with pytest.raises(ValidationError, match="needs `direction`"):
        board.bank(Pe44820)
