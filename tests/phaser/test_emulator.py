"""The emulated Phaser's protocol and traps, over bare sockets."""

import json
import signal
import socket
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from calibd import InputError, load_setup
from calibd.cli.main import main

SAMPLES = "cf-ad9361-lpc"


class Client:
    def __init__(self, uri):
        _, host, port = uri.split(":")
        self.socket = socket.create_connection((host, int(port)), timeout=10)
        self.replies = self.socket.makefile("rb")

    def close(self):
        self.replies.close()
        self.socket.close()

    def ask(self, line, value=b""):
        self.socket.sendall(f"{line}\r\n".encode() + value)
        return int(self.replies.readline())

    def read(self, place):
        return self.replies.read(self.ask(f"READ {place}") + 1).rstrip(b"\0\n").decode()

    def write(self, place, value):
        data = f"{value}\0".encode()
        assert self.ask(f"WRITE {place} {len(data)}", data) == len(data)

    def capture(self):
        length = self.ask(f"READBUF {SAMPLES} 8192")
        assert self.replies.readline() == b"0000000f\n"
        return np.frombuffer(self.replies.read(length), "<i2").reshape(-1, 4)

    def levels(self):
        """The rms of each receiver, less its offset."""
        return self.capture().astype(float).view(complex).std(axis=0)


@pytest.fixture
def receiving(serve, stack):
    """Sets a board up to hear its source on element 1 alone, but does not latch that."""

    def start(blocks=1, **settings):
        phaser = serve(source="external", simulator={"noise": "none"}, **settings)
        board, pluto = (stack.enter_context(closing(Client(uri))) for uri in phaser.addresses.values())
        board.write("one-bit-adc-dac OUTPUT voltage6 raw", 1)
        board.write("adf4159 OUTPUT altvoltage0 frequency", (10_250_000_000 + 2_401_000_000) // 4)
        for name in ("rx_en", "rx_vga_enable", "rx_vm_enable", "rx_lna_enable"):
            board.write(f"BEAM1 {name}", 1)
        for name in ("beam_mem_enable", "bias_mem_enable"):
            board.write(f"BEAM1 {name}", 0)
        for name, value in {"powerdown": 0, "hardwaregain": 127, "attenuation": 1, "phase": 0}.items():
            board.write(f"BEAM1 INPUT voltage2 {name}", value)
        for channel in ("voltage0", "voltage1"):
            pluto.write(f"ad9361-phy INPUT {channel} gain_control_mode", "manual")
            pluto.write(f"ad9361-phy INPUT {channel} hardwaregain", 6)
        assert pluto.ask(f"SET {SAMPLES} BUFFERS_COUNT {blocks}") == 0
        assert pluto.ask(f"OPEN {SAMPLES} 1024 0000000f") == 0
        pluto.capture()
        return phaser, board, pluto

    return start


def test_nothing_acts_before_the_receive_latch_although_it_reads_back(receiving):
    _, board, pluto = receiving()
    board.write("BEAM1 tx_load_spi", 1)
    assert board.read("BEAM1 INPUT voltage2 hardwaregain") == "127"
    assert pluto.levels().max() < 1
    board.write("BEAM1 rx_load_spi", 1)
    first, second = pluto.levels()
    assert first < 1 < 50 < second


@pytest.mark.parametrize("blocks", [1, 2, 4])
def test_a_capture_is_as_stale_as_the_queue_is_long(receiving, blocks):
    _, board, pluto = receiving(blocks)
    board.write("BEAM1 rx_load_spi", 1)
    assert [pluto.levels()[1] > 50 for _ in range(blocks)] == [False] * (blocks - 1) + [True]


def test_samples_clip_at_twelve_bits(receiving):
    _, board, pluto = receiving(source_db=40)
    board.write("BEAM1 rx_load_spi", 1)
    counts = pluto.capture()
    assert (counts.min(), counts.max()) == (-2048, 2047)


def test_automatic_gain_hides_the_attenuator(receiving):
    _, board, pluto = receiving()
    pluto.write("ad9361-phy INPUT voltage1 gain_control_mode", "slow_attack")
    levels = []
    for is_out in (1, 0):
        board.write("BEAM1 INPUT voltage2 attenuation", is_out)
        board.write("BEAM1 rx_load_spi", 1)
        levels.append(pluto.levels()[1])
    assert levels[0] == pytest.approx(levels[1], rel=0.15)


def test_a_phase_is_rounded_and_outlives_the_chips_power(receiving):
    phaser, board, _ = receiving()
    board.write("BEAM1 INPUT voltage2 phase", -266)
    phaser.board.chips[1].power_up()
    assert board.read("BEAM1 INPUT voltage2 phase") == "92.812500"
    assert board.read("BEAM1 INPUT voltage2 hardwaregain") == "0"


def test_bad_requests_get_error_numbers_and_the_dialogue_goes_on(receiving, stack):
    phaser, board, _ = receiving()
    assert board.ask("NONSENSE") == -22
    assert board.ask("READ nothing raw") == -19
    assert board.ask("READ BEAM0 INPUT voltage9 phase") == -2
    assert board.ask("READ BEAM0 rx_load_spi") == -13
    assert board.ask("WRITE BEAM0 INPUT voltage0 phase 3", b"inf") == -22
    assert board.read("BEAM1 rx_en") == "1"
    other = stack.enter_context(closing(Client(phaser.addresses["pluto"])))
    assert other.ask(f"SET {SAMPLES} BUFFERS_COUNT 1") == -16
    assert other.ask(f"READBUF {SAMPLES} 8192") == -9


def test_a_setting_that_would_do_nothing_is_refused(serve):
    with pytest.raises(InputError, match="does not simulate stale"):
        serve(simulator={"stale": "lagging"})


def test_the_receivers_see_a_latch_only_after_the_settling_time(receiving):
    _, board, pluto = receiving(settle_s=60)
    board.write("BEAM1 rx_load_spi", 1)
    assert pluto.levels().max() < 1


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_the_command_serves_a_phaser_and_writes_its_configuration(tmp_path):
    config = tmp_path / "emulated.toml"
    options = [
        "--phaser",
        "--set",
        "source=out1",
        "--set",
        "probe_mm=[0,0,500]",
        "--to",
        str(config),
        "--json",
    ]
    command = [sys.executable, "-m", "calibd", "emulate", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as emulator:
        try:
            with closing(Client(json.loads(emulator.stdout.readline())["addresses"]["board"])) as board:
                assert board.read("BEAM0 beam_mem_enable") == "1"
        finally:
            emulator.send_signal(signal.SIGINT)
        assert "Stopped after 1 exchanges" in emulator.communicate(timeout=60)[1]
    assert load_setup(config).config.probe_path.position_wavelengths[2] == pytest.approx(17.1, abs=0.01)
    assert 'source = "out1"' in config.read_text()


def test_the_command_takes_no_other_instrument_with_a_phaser(capsys):
    assert main(["emulate", "--phaser", "--probe", "znb"]) == 2
    assert "whole bench" in capsys.readouterr().err
