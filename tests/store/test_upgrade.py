"""A store of version 1 becomes version 2 whole, or not at all."""

import json
import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from calibd.cli.main import main
from calibd.locks import BusyError, owning
from calibd.store.store import Store


def contents(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("PRAGMA user_version").fetchone()[0], list(connection.iterdump())


def test_the_backup_is_the_store_as_it_was(old_store):
    before = contents(old_store / "runs.sqlite")
    with Store(old_store):
        assert contents(old_store / "runs.version-1.sqlite") == before
        assert contents(old_store / "runs.sqlite")[0] == 2


@pytest.mark.parametrize(
    "at", ["ALTER TABLE readings", "UPDATE runs SET readings_uid", "PRAGMA user_version = 2"]
)
def test_a_kill_half_way_leaves_the_old_store_whole(old_store, at):
    before = contents(old_store / "runs.sqlite")
    script = f"""
import os
from calibd.store.database import Database
from calibd.store.store import Store
rows = Database.rows
Database.rows = lambda self, sql, values=(): (rows(self, sql, values), {at!r} in sql and os._exit(9))[0]
Store({str(old_store)!r})
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    assert contents(old_store / "runs.sqlite") == before
    with Store(old_store) as store:
        assert len(store.history()) == 14


def test_the_lineage_of_old_runs_is_recovered(old_store):
    with Store(old_store) as store:
        lineages = [store.lineage(run) for run in range(1, 9)]
    assert [each.readings_run for each in lineages] == [1, 1, 1, 4, 5, 1, 7, 1]
    assert [len(each.findings) for each in lineages] == [1, 1, 1, 0, 0, 1, 0, 1]


def test_a_store_that_an_older_daemon_serves_is_read_but_not_upgraded(old_store):
    (old_store / "locks").mkdir()
    with owning(old_store / "locks" / "queue.lock", "the queue"):
        with pytest.raises(BusyError, match="must be upgraded"):
            Store(old_store)
        with Store(old_store, create=False) as store:
            assert len(store.history()) == 14
    assert contents(old_store / "runs.sqlite")[0] == 1


@pytest.fixture
def read_only_store(old_store, monkeypatch):
    """Permissions do not hold root back, so the system's answers to a write are planted as well."""
    make_folder = os.mkdir

    def refuse(path, *arguments, **options):
        if Path(path).is_relative_to(old_store):
            raise OSError(30, "Read-only file system")
        make_folder(path, *arguments, **options)

    monkeypatch.setattr(os, "mkdir", refuse)
    old_store.chmod(0o555)
    yield old_store
    old_store.chmod(0o755)


def test_an_old_store_on_a_read_only_disk_is_listed_and_reported(
    read_only_store, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    before = {path: path.read_bytes() for path in read_only_store.iterdir()}
    assert main(["runs", "--out", "runs", "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["runs"]) == 14
    assert main(["report", "9", "--out", "runs"]) == 0
    assert "Not done: aborted" in (tmp_path / "run-9" / "report.html").read_text(encoding="utf-8")
    assert main(["reanalyse", "1", "--out", "runs"]) == 1
    assert "readonly" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in read_only_store.iterdir()} == before
