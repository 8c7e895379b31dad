import json
import re
import signal
import subprocess
import sys
import tomllib

import pytest

from calibd.cli.main import main
from calibd.config.loading import parse_setup
from calibd.formats.inputs import Inputs
from calibd.lab import Lab


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_a_rehearsal_from_the_command_line(tmp_path):
    config = tmp_path / "emulated.toml"
    options = ["--elements", "4", "--probe", "ZNB", "--set", "parts=ideal", "--to", str(config), "--json"]
    command = [sys.executable, "-m", "calibd", "emulate", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as emulator:
        try:
            assert list(json.loads(emulator.stdout.readline())["addresses"]) == [
                "attenuators 1",
                "bridge",
                "probe",
            ]
            Lab(tmp_path, reports=False).calibrate(config, calibration={"learn_states": False})
        finally:
            emulator.send_signal(signal.SIGINT)
        summary = emulator.communicate(timeout=60)[1]
    assert emulator.returncode == 0
    assert float(re.search(r"applied codes are ([\d.]+) % rms", summary)[1]) < 2.5


def test_a_spec_gives_the_array_and_the_beam(emulated_bench, tmp_path):
    (tmp_path / "weights.csv").write_text("re,im\n" + "1,0\n" * 6)
    spec = tmp_path / "spec.toml"
    spec.write_text(
        'frequency_ghz = 1.8\n[Array]\nlayout = "planar"\nrows = 2\ncolumns = 3\n'
        '[beam]\nmethod = "file"\nFile = "weights.csv"\n'
    )
    bench = emulated_bench(spec=spec, attenuators="none", simulator={"coupling": "dipole"})
    (band,) = parse_setup(bench.config, Inputs(tmp_path / "elsewhere")).problem().points
    assert (band.frequency_hz, band.geometry.size) == (1.8e9, 6)
    assert band.path.values == pytest.approx(bench.array.true_path()[0])
    assert "attenuators" not in tomllib.loads(bench.config)


def test_a_specs_lengths_hold_at_another_frequency_and_a_far_source_is_stated(emulated_bench, tmp_path):
    spec = tmp_path / "spec.toml"
    spec.write_text(
        'frequency_mhz = 1800\n[array]\nlayout = "linear"\nelements = 4\nspacing_mm = 70\n'
        '[beam]\nmethod = "chebyshev"\nsidelobe_db = -20\n'
    )
    for given, frequency_hz in (({}, 1.8e9), ({"frequency_hz": 2.2e9}, 2.2e9)):
        bench = emulated_bench(spec=spec, simulator={"far_source": True, "turntable_deg": -20}, **given)
        (band,) = parse_setup(bench.config).problem().points
        assert band.frequency_hz == frequency_hz
        assert band.path.values == pytest.approx(bench.array.true_path()[0])


@pytest.mark.parametrize(
    ("options", "messages"),
    [
        (["--probe", "nanvna", "--faults", "2"], ["did you mean nanovna?", "emulate.faults"]),
        (["--set", "sed=1", "--set", "seed"], ["did you mean seed?", "as in seed=3"]),
        (["--set", "fault_kinds=[late,lait]"], ["fault_kinds[2]"]),
        (["--set", "dead_elements=[40]"], ["no element 40"]),
        (["--attenuators", "adar1000"], ["both the attenuators and the shifters"]),
        (["--probe", "nanovna", "--set", "frequency_ghz=5"], ["stops at 2.7 GHz"]),
        (["--to", "mine.toml"], ["mine.toml: exists"]),
        (["absent.toml"], ["absent.toml"]),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, monkeypatch, capsys, options, messages):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.toml").write_text("# my bench\n")
    assert main(["emulate", *options]) == 2
    said = capsys.readouterr().err
    assert all(message in said for message in messages), said
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == {"mine.toml": "# my bench\n"}
