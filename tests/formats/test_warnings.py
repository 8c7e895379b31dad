"""What a reader passes over reaches the user, and a stored run opens whatever its files would now be told."""

import json
from dataclasses import replace

import pytest

from calibd.cli.main import main
from calibd.config.loading import parse_setup
from calibd.formats.inputs import Inputs
from calibd.jobs.job import Job
from calibd.status.kinds import Kind
from calibd.store.records import Options
from tests.config.benches import bench_text, refusal, setup_of, touchstone_text

TWO = {"layout": "linear", "elements": 2}
FROM_A_FILE = {"method": "file", "file": "w.csv"}
SHIFTERS = [{"driver": "sim", "states": "s.csv"}]


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "w.csv").write_text("re,im,Temperature\n1,0,23\n1,0,24\n")
    (tmp_path / "s.csv").write_text("code,phase_deg,Tested by\n0,0,A\n1,-90,A\n2,-180,B\n3,-270,B\n")
    (tmp_path / "bench.toml").write_text(bench_text(array=TWO, beam=FROM_A_FILE, phase_shifters=SHIFTERS))
    return "bench.toml"


@pytest.mark.parametrize("command", [["synth"], ["check", "--offline"]])
def test_a_command_warns_on_the_screen_and_in_its_json(bench, capsys, command):
    assert main([*command, bench, "--json"]) == 0
    out, err = capsys.readouterr()
    assert "w.csv: passed over the column 'Temperature'" in json.loads(out)["warnings"]
    assert "Temperature" in err


def test_making_a_bench_safe_warns_of_its_states(bench, capsys):
    assert main(["safe", bench]) == 0
    assert "'Tested by'" in capsys.readouterr().err


def test_a_plan_warns_too(bench, capsys):
    assert main(["plan", bench, "--to", "plan.csv"]) == 0
    assert "'Tested by'" in capsys.readouterr().err


def test_a_run_and_its_reanalysis_keep_the_warnings_as_diagnoses(bench, lab):
    for run in (lab.calibrate(bench), lab.reanalyse()):
        assert [each.message for each in run.outcome.diagnoses if each.code == "file"] == [
            "w.csv: passed over the column 'Temperature'",
            "s.csv: passed over the column 'Tested by'",
        ]


@pytest.mark.parametrize(
    ("files", "tables"),
    [
        ({"w.csv": "Drive,phase_deg\n-6 dB,0\n0 dB,0"}, {"beam": FROM_A_FILE}),
        ({"w.csv": "क्षीणन (dB)\n6\n0"}, {"beam": FROM_A_FILE}),
        ({"w.csv": "phase_deg,Power (W)\n0,1 V\n10,2 V"}, {"beam": FROM_A_FILE}),
        ({"w.csv": "Voltage,phase_deg\n1 V,0\nn/a,10"}, {"beam": FROM_A_FILE}),
        ({"w.csv": "name,re,im\nE2,1,0\nE1,1,0"}, {"beam": FROM_A_FILE}),
        ({"p.csv": "x_mm;y_mm\n625;0\n1.250;0"}, {"array": {"layout": "custom", "file": "p.csv"}}),
        (
            {
                f"s/{n}.s2p": touchstone_text([2.4], [[[0, 0], [1j ** (n / 16), 0]]])
                for n in (0, 8, 16, 32, 63)
            },
            {"phase_shifters": [{"driver": "sim", "states": "s"}]},
        ),
    ],
)
def test_a_stored_run_opens_with_files_that_a_new_run_refuses(files, tables):
    text = bench_text(**{"array": TWO, "beam": {"method": "uniform"}} | tables)
    contents = {name: each.encode() for name, each in files.items()}
    message = refusal(parse_setup, text, Inputs.recorded(contents))
    record = replace(Job.of(Kind.CALIBRATE, setup_of(), Options()).record, configuration=text, files=contents)
    assert Job.recorded(record).setup.warnings[0] in message
