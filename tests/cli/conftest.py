from pathlib import Path

import pytest

from calibd.cli.main import main
from calibd.formats import calibration_file
from tests.config.benches import calibrated
from tests.support.hardware import quick_bench


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CALIBD_DEBUG", raising=False)


@pytest.fixture
def saved():
    """Writes cal.json. Gives its setup, its calibrations and their simulated array."""
    calibration_file.save(calibrated()[1], "cal.json")
    return calibrated()


@pytest.fixture
def calibd(monkeypatch, capsys):
    """Runs a command in an empty folder that has a small bench.toml. Reports are left undrawn."""
    monkeypatch.setattr(
        "calibd.report.page.render_report", lambda run: f"{run.summary.state}: {run.summary.reason}"
    )
    Path("bench.toml").write_text(quick_bench(dead_elements=[3]))

    def run(command, status=0):
        found, printed = main(command.split()), capsys.readouterr()
        assert found == status, printed.err
        return printed

    return run
