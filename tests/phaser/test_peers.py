"""Analog Devices' own pyadi-iio, over the real libiio, must read the planted truth from the emulator."""

import numpy as np
import pytest

pytestmark = pytest.mark.peers
IF_HZ, RATE_HZ = 2_200_000_000, 30_000_000
CLEAN = {"noise": "none", "parts": "ideal", "seed": 3}


@pytest.fixture
def connect(serve, stack, monkeypatch, tmp_path):
    """Sets an emulated Phaser up as Analog Devices' example does, with its transmitter as the source."""
    import adi

    monkeypatch.setattr(adi.cn0566, "sleep", lambda seconds: None)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "LTE20_MHz.ftr").write_text("RRX 960000000 240000000 120000000 60000000 60000000 30000000\n")

    def start(**settings):
        phaser = serve(simulator=CLEAN, **settings)
        pluto = adi.ad9361(uri=phaser.addresses["pluto"])
        stack.callback(pluto.rx_destroy_buffer)
        board = adi.CN0566(uri=phaser.addresses["board"], sdr=pluto)
        board.configure("rx")
        board.SDR_init(RATE_HZ, IF_HZ, IF_HZ, 6, -6, 1024)
        pluto.dds_single_tone(RATE_HZ // 16, 0.9, 1)
        board.lo = 10.25e9 + IF_HZ + RATE_HZ // 16
        return phaser, board, pluto

    return start


def tones(pluto):
    """The complex amplitude at a sixteenth of the sample rate, in each receiver."""
    return np.fft.fft(pluto.rx())[:, 64] / 1024


def alone(board, *elements):
    for element in range(8):
        board.set_chan_gain(element, 127 * (element in elements))
        board.set_chan_phase(element, 0)
        board.elements[element + 1].rx_enable = element in elements


def test_each_element_has_its_planted_gain_on_its_own_receiver(connect):
    phaser, board, pluto = connect()
    levels = []
    for element in range(8):
        alone(board, element)
        levels.append(np.abs(tones(pluto)))
    planted = np.abs(phaser.array.true_gains() * phaser.array.true_path())[0]
    ratios = np.array(levels) / planted[:, None]
    assert ratios[:4, 1] == pytest.approx(ratios[0, 1], rel=0.01)
    assert ratios[4:, 0] == pytest.approx(ratios[4, 0], rel=0.01)
    assert max(ratios[:4, 0].max(), ratios[4:, 1].max()) < 0.01 * ratios[0, 1]


def test_a_phase_turns_one_receiver_against_the_other_and_is_mirrored(connect):
    _, board, pluto = connect()
    alone(board, 0, 7)
    turns = []
    for phase_deg in (0, 45, 135, 225, 315):
        board.set_chan_phase(0, phase_deg)
        first, second = tones(pluto)
        turns.append(second / first * np.exp(1j * np.radians(phase_deg)))
    assert np.abs(np.angle(turns / turns[0], deg=True)).max() < 3


def test_the_librarys_set_all_gain_waits_for_a_receive_latch(connect):
    _, board, pluto = connect()
    alone(board, 2)
    before = abs(tones(pluto)[1])
    board.set_all_gain(0)
    assert abs(tones(pluto)[1]) == pytest.approx(before, rel=0.01)
    board.latch_rx_settings()
    assert abs(tones(pluto)[1]) < 0.02 * before


def test_the_default_queue_gives_three_stale_captures(connect):
    _, board, pluto = connect()
    pluto._rxadc.set_kernel_buffers_count(4)
    alone(board, 2)
    before = abs(tones(pluto)[1])
    alone(board)
    assert [abs(tones(pluto)[1]) > before / 2 for _ in range(4)] == [True, True, True, False]


def test_the_other_output_is_not_heard_and_a_high_gain_clips(connect):
    _, board, pluto = connect()
    alone(board, 2)
    board.set_rx_hardwaregain(40)
    assert np.real(pluto.rx()).max() == 2047
    board._gpios.gpio_tx_sw = 1
    assert np.abs(tones(pluto)).max() < 1
