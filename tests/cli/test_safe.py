"""`calibd safe CONFIG` does all that the instruments' tables allow, and says no more than it did."""

import pytest

from calibd.cli.main import main
from tests.config.benches import bench_text
from tests.drivers.wire import line_server

SAFE = ["ATT 1,3.0", "ATT 2,3.0"]
REVERSED = "code,attenuation_db\n0,3\n1,2\n2,1\n3,0\n"


@pytest.fixture
def on_templates(tmp_path, capsys, monkeypatch):
    """Runs a command on template instruments. Gives its status, its output, and what they were sent."""
    heard = []

    def answer(line):
        heard.append(line)
        return {"RF?": b"0\n", "READ?": b"0.31 mW\n"}.get(line, b"OK\n")

    def run(command="safe", attenuators=(), probe=(), positioner=None, **tables):
        link = {"driver": "template", "address": f"socket://127.0.0.1:{port}"}
        link |= {"expect": "OK", "identify": "ID?", "timeout_s": 60}
        switch = {"rf_on": "RF ON", "rf_off": "RF OFF", "rf_state": "RF?"}
        defaults = {
            "array": {"layout": "linear", "elements": 2},
            "beam": {"method": "uniform"},
            "attenuators": link
            | {"step_db": 1, "max_db": 3, "set": "ATT {channel},{db:.1f}"}
            | dict(attenuators),
            "phase_shifters": link | {"bits": 6, "direction": "delay", "set_all": "ALL {codes}"},
            "probe": link | {"fetch": "READ?", "format": "dBm"} | switch | dict(probe),
            "positioner": positioner and link | {"move": "GO {x_mm}", "settle_s": 1} | positioner,
        }
        (tmp_path / "bench.toml").write_text(bench_text(**defaults | tables))
        status, printed = main([command, str(tmp_path / "bench.toml")]), capsys.readouterr()
        return status, printed.out + printed.err, [line for line in heard if not line.endswith("?")]

    monkeypatch.setenv("PROGRAMDATA", str(tmp_path))
    (tmp_path / "reversed.csv").write_text(REVERSED)
    with line_server(answer) as port:
        yield run


@pytest.mark.parametrize(
    "flaw",
    [
        {},
        {"probe_path": {"model": "touchstone", "file": "missing.s3p"}},
        {"beam": {"method": "nonsense"}, "frequency_ghz": None},
        {"attenuators": {"states": "missing.csv"}},
        {"attenuators": {"states": "reversed.csv"}},
        {"attenuators": {"min_db": 40}},
        {"attenuators": {"elements": "1-2"}, "array": {"layout": "custom", "file": "missing.csv"}},
        {"phase_shifters": {"driver": "uninstalled"}},
    ],
    ids=str,
)
def test_only_the_tables_of_the_defences_are_needed(on_templates, flaw):
    status, said, heard = on_templates(**flaw)
    assert (status, said.splitlines()[0], heard) == (
        0,
        "RF is off and the attenuation is full.",
        ["RF OFF", *SAFE],
    )


@pytest.mark.parametrize(
    ("flaw", "sent", "named"),
    [
        ({"probe": {"format": "furlongs"}}, SAFE, "probe: not reached"),
        ({"attenuators": {"step_db": -1}}, ["RF OFF"], "step_db"),
        ({"array": {"layout": "custom", "file": "missing.csv"}}, ["RF OFF"], "give it `elements`"),
    ],
)
def test_a_defence_that_cannot_be_built_is_named_and_the_other_is_used(on_templates, flaw, sent, named):
    status, said, heard = on_templates(**flaw)
    assert (status, heard) == (1, sent)
    assert "NOT confirmed safe" in said
    assert named in said


@pytest.mark.parametrize(
    ("stop", "expected"),
    [("HALT", (0, ["RF OFF", "HALT", *SAFE])), ("", (0, ["RF OFF", *SAFE])), (3, (1, ["RF OFF", *SAFE]))],
)
def test_a_positioner_that_another_process_may_have_left_moving_is_stopped(on_templates, stop, expected):
    assert on_templates(positioner={"stop": stop})[::2] == expected


def test_a_table_that_runs_against_the_decibels_is_refused_for_other_work(on_templates):
    status, said, heard = on_templates("check", attenuators={"states": "reversed.csv"})
    assert (status, heard) == (2, [])
    assert "number the states by loss" in said


def test_bare_codes_do_not_go_by_a_table_with_no_loss_in_it(on_templates, tmp_path):
    (tmp_path / "phases.csv").write_text("code,phase_deg\n0,0\n1,10\n2,20\n3,30\n")
    heard = on_templates(attenuators={"states": "phases.csv", "set": "ATT {channel},{code}"})[2]
    assert heard == ["RF OFF", "ATT 1,3", "ATT 2,3"]


def test_bare_codes_go_by_the_table_whatever_its_order(on_templates):
    heard = on_templates(attenuators={"states": "reversed.csv", "set": "ATT {channel},{code}"})[2]
    assert heard == ["RF OFF", "ATT 1,0", "ATT 2,0"]


@pytest.mark.parametrize(
    ("probe", "words"),
    [({"rf_on": "", "rf_off": "", "rf_state": ""}, "RF was not switched"), ({"rf_state": ""}, "cannot say")],
)
def test_rf_is_called_off_only_if_the_source_says_so(on_templates, probe, words):
    status, said, _ = on_templates(probe=probe)
    assert (status, words in said, "RF is off" in said) == (0, True, False)


def test_a_reply_in_the_wrong_unit_is_tried_only_twice(on_templates):
    _, said, _ = on_templates("check", probe={"rf_state": ""})
    assert 'is in mW, where "dBm" is expected (tried 2 times)' in said
