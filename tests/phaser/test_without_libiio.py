"""What holds with neither libiio nor its bindings: the configuration, the messages and the spectrum."""

import sys
import types

import numpy as np
import pytest

from calibd import InputError, parse_setup
from calibd.cli.main import main
from calibd.config.examples import example_text
from calibd.errors import InstrumentError
from calibd_drivers.phaser.iio_link import load_libiio
from calibd_drivers.phaser.spectrum import Spectrum

RATE_HZ = 30.72e6
BIN_HZ = RATE_HZ / 1024


@pytest.fixture
def no_bindings(monkeypatch):
    monkeypatch.setitem(sys.modules, "iio", None)


@pytest.mark.usefixtures("no_bindings")
def test_the_example_is_checked_without_the_library(tmp_path):
    assert main(["init", "phaser", "--to", str(tmp_path / "bench.toml")]) == 0
    assert main(["check", "--offline", str(tmp_path / "bench.toml")]) == 0


@pytest.mark.usefixtures("no_bindings")
def test_opening_without_the_bindings_names_the_extra(serve):
    phaser = serve()
    with pytest.raises(InstrumentError, match=r"needs the package pylibiio.*\[phaser\]"):
        parse_setup(phaser.config).bench().open()


def test_bindings_that_cannot_load_the_c_library_say_what_to_install(tmp_path, monkeypatch):
    (tmp_path / "iio.py").write_text("import ctypes\nctypes.CDLL('libiio-that-is-absent.so')\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "iio", raising=False)
    with pytest.raises(InstrumentError, match="apt install libiio0"):
        load_libiio()


def test_libiio_1_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "iio", types.SimpleNamespace(Stream=object))
    with pytest.raises(InstrumentError, match="cannot use libiio 1"):
        load_libiio()


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        *(
            ('"ip:192.0.2.40:50901"', f'"{address}"', "ip:HOST:PORT")
            for address in ("", "ip:", "ip::50901", "usb:", "192.0.2.40", "ip:192.0.2.40:70000")
        ),
        ('board_address = "ip:192.0.2.40"', "", "board_address"),
        (":50901", ":30431", "must differ"),
        ("elements = 8", "elements = 4", "has 8 channels"),
        ("10.525", "2.4", "from 10 to 10.6 GHz"),
        ("10.525", "[10.1, 10.2]", "one frequency"),
    ],
)
def test_a_wrong_configuration_is_refused(old, new, complaint):
    with pytest.raises(InputError, match=complaint):
        parse_setup(example_text("phaser").replace(old, new))


def spectrum(*tones, noise_rms=1e-4):
    """Each tone is its offset, and its amplitude in the two receivers."""
    captures = noise_rms * np.random.default_rng(0).standard_normal((1, 1024, 4)).view(complex)
    for offset_hz, amplitudes in tones:
        captures += np.outer(np.exp(2j * np.pi * offset_hz / RATE_HZ * np.arange(1024)), amplitudes)
    return Spectrum(captures, RATE_HZ)


@pytest.mark.parametrize("bins", [100, 100.25, 100.5, -40.4])
def test_the_level_is_that_of_the_sum_wherever_the_tone_falls(bins):
    heard = spectrum((bins * BIN_HZ, [0.3, 0.4j]))
    assert heard.level(heard.find_tone(0, 9e6)) == pytest.approx(0.5, rel=2e-3)


def test_a_tone_is_found_in_a_null_of_the_sum_beside_an_offset_and_an_interferer():
    heard = spectrum((2.1e6, [0.01, -0.01]), (0, [0.5, 0.5]), (-6e6, [0.3, 0.3]))
    assert heard.find_tone(2e6, 3e6) == pytest.approx(2.1e6, abs=BIN_HZ)
    assert heard.level(2.1e6) < 1e-4


def test_noise_is_no_tone():
    assert spectrum().find_tone(0, 9e6) is None
