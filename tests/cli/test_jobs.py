import json
import signal
from pathlib import Path

import pytest

from calibd.cli.results import show_result
from calibd.locks import BusyError
from tests.drivers.wire import refusing_port
from tests.support.hardware import quick_bench


def test_run_prints_one_object_with_the_promised_fields(calibd):
    printed = calibd("run bench.toml --json --out elsewhere")
    result = json.loads(printed.out)
    assert (result["run"], result["state"], result["readings"]) == (1, "done", 160)
    assert result["dead_elements"] == [3]
    assert 0 < result["expected_error"] == result["error_budget"]["expected"] < 0.1
    assert result["attenuation_db"] == [code / 2 for code in result["attenuator_codes"]]
    assert result["frequencies"][0]["phase_codes"] == result["phase_codes"]
    assert Path(result["report"]).is_relative_to(Path("elsewhere").absolute())
    assert Path(result["report"]).read_text().startswith("done")
    assert result["diagnoses"][0]["message"] in printed.err


def test_a_day_at_the_bench(calibd):
    assert "calibrate first" in calibd("apply bench.toml", 2).err
    calibd("run bench.toml")
    assert "run 1" in calibd("apply bench.toml --steer-deg 15").out
    assert "passed: 20 readings" in calibd("verify bench.toml --readings 20").out
    assert "Dither's cost" in calibd("track bench.toml --max-readings 64").out
    assert 'model = "reference"' in calibd("reference bench.toml --good 1 --to good.json").err
    assert "good.json" in calibd("apply bench.toml --calibration good.json").out
    calibd("reanalyse 1")
    kinds = [each["kind"] for each in json.loads(calibd("runs --json").out)["runs"]]
    assert kinds == ["calibrate", "apply", "verify", "track", "reference", "apply", "reanalyse"]
    assert len(calibd("runs").out.splitlines()) == 8
    assert Path(calibd("report 3 --to page.html").out.strip()).read_text().startswith("done")


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("run", "name a configuration"),
        ("run absent.toml", "no such file"),
        ("run bench.toml --steer-deg nan", "steer_deg"),
        ("run bench.toml --out bench.toml", "cannot be stored here"),
        ("run --resume 1", "no runs are stored"),
        ("report 1", "no runs are stored"),
    ],
)
def test_bad_input_exits_2_and_leaves_nothing_behind(calibd, command, complaint):
    assert complaint in calibd(command, 2).err
    assert not Path("calibd-runs").exists()


def test_an_absent_instrument_exits_1_with_its_address_and_a_report(calibd):
    with refusing_port() as port:
        address = f"127.0.0.1:{port}"
        instrument = f'driver = "template", address = "socket://{address}"'
        Path("bench.toml").write_text(
            quick_bench().partition("attenuators")[0]
            + f'phase_shifters = [{{ {instrument}, bits = 6, direction = "delay", set_all = "ALL {{codes}}",'
            + ' expect = "OK" }]\n'
            + f'probe = {{ {instrument}, format = "re,im", fetch = "READ?" }}'
        )
        printed = calibd("run bench.toml --json", 1)
    result = json.loads(printed.out)
    assert result["state"] == "failed"
    assert address in printed.err
    assert address in Path(result["report"]).read_text()


def test_the_demo_shows_the_truth_before_and_after(calibd):
    printed = calibd("demo")
    assert printed.err.count("readings: expected error") > 2
    lines = printed.out.splitlines()
    before, after = (float(each.rstrip("%")) for each in lines[1].split()[-2:])
    assert before > 50
    assert after < 5
    assert Path(lines[-1].removeprefix("Report: ")).is_file()


def test_the_surveys_demo_beats_one_position(calibd):
    lines = calibd("demo --survey").out.splitlines()
    assert "One position" in lines[0]
    alone, surveyed = (float(each.rstrip("%")) for each in lines[1].split()[-2:])
    assert surveyed < 3 < 15 < alone < 50
    assert "above the beam" in lines[2]


def test_the_paths_cost_takes_one_line(calibd, hardware):
    lines = calibd("run bench.toml").out.splitlines()
    assert lines[1].startswith("Total error")
    assert [line.split("  ")[0] for line in lines if "cannot check" in line] == ["Probe path"]
    assert not any(line.startswith(" ") for line in lines)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_further_signals_skip_the_report_and_lose_no_warning(calibd, hardware, monkeypatch, capsys, number):
    said_before_the_report = []

    def draw(_):
        said_before_the_report.append(capsys.readouterr().err)
        signal.raise_signal(number)

    def show_after_a_signal(*arguments):
        signal.raise_signal(number)
        show_result(*arguments)

    def jam_the_switch():
        monkeypatch.setattr(hardware.probe, "set_rf", lambda on: None)
        signal.raise_signal(number)

    monkeypatch.setattr("calibd.report.page.render_report", draw)
    monkeypatch.setattr("calibd.cli.run.show_result", show_after_a_signal)
    hardware.at_reading(20, jam_the_switch)
    printed = calibd("run bench.toml --json", 1)
    result = json.loads(printed.out)
    assert (result["run"], result["state"], result["report"]) == (1, "aborted", None)
    assert result["unconfirmed"]
    assert "NOT confirmed safe" in said_before_the_report[0]
    assert "NOT confirmed safe" in printed.err
    assert "calibd report 1" in printed.err


def test_safe_points_to_the_daemon_if_the_bench_is_in_use(calibd, monkeypatch):
    def in_use(_):
        raise BusyError("the bench is in use")

    monkeypatch.setattr("calibd.jobs.foreground.BenchOwner", in_use)
    assert "calibd safe --connect" in calibd("safe bench.toml", 1).err
