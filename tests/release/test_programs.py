"""A program written against the release keeps working."""

import json
import shutil
from pathlib import Path

import pytest

from calibd.cli.main import main
from tests.release.surface import json_fields, promises

HERE = Path(__file__).parent


def test_every_name_argument_flag_key_and_method_is_still_there():
    released = (HERE / "promises.txt").read_text(encoding="utf-8").splitlines()
    assert sorted(set(released) - set(promises())) == []


@pytest.mark.parametrize("program", sorted((HERE / "programs").iterdir()), ids=lambda path: path.stem)
def test_the_examples_of_its_manual_run(program, project, tmp_path, monkeypatch):
    shutil.copytree(project / "config", tmp_path / "config")
    monkeypatch.chdir(tmp_path)
    exec(compile(program.read_text(encoding="utf-8"), program.name, "exec"), {"__name__": "example"})


def test_every_command_prints_the_fields_that_it_did(tmp_path, monkeypatch, capsys):
    shutil.copy(HERE / "stored" / "bench.toml", tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("calibd.report.page.render_report", lambda run: "")
    for name, released in json.loads((HERE / "json-fields.json").read_text()).items():
        main([*released["arguments"], "--json"])
        printed = set(json_fields(json.loads(capsys.readouterr().out), ""))
        assert (name, sorted(set(released["fields"]) - printed)) == (name, [])
