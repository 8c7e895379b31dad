import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibd.array.controls import States
from calibd.calibration.measurements import Measurements
from calibd.errors import CalibdError, InputError
from calibd.jobs.job import Job
from calibd.status.kinds import Kind
from calibd.status.states import RunState
from calibd.store.readings import ReadingLog
from calibd.store.records import Options
from calibd.store.store import Store


@pytest.fixture(scope="module")
def scratch_store(tmp_path_factory):
    with Store(tmp_path_factory.mktemp("store")) as store:
        yield store


@given(
    bits=st.integers(0, 24), rows=st.integers(1, 16), frequencies=st.integers(1, 3), power_only=st.booleans()
)
def test_readings_come_back_exactly(scratch_store, bits, rows, frequencies, power_only):
    scratch_store.database.rows("DELETE FROM readings")
    rng = np.random.default_rng(bits)
    states = States(np.tile(rng.integers(2**bits, size=5), (rows, 1)), rng.integers(2**bits, size=(rows, 5)))
    readings = rng.normal(size=(rows, frequencies)) * (1 if power_only else 1 + 2j)
    log = ReadingLog(scratch_store.database, 1, 5, power_only)
    for stage in ("tables", "recheck", "verify"):
        log.add(Measurements.of(states, readings, stage, np.arange(rows) / 3, position=bits))
    reopened = ReadingLog(scratch_store.database, 1, 5, power_only)
    blocks = list(reopened.blocks())
    assert (reopened.count, [each.stages[0] for each in blocks]) == (3 * rows, ["tables", "verify"])
    np.testing.assert_array_equal(blocks[1].states.attenuator_codes, states.attenuator_codes)
    np.testing.assert_array_equal(blocks[1].states.phase_codes, states.phase_codes)
    np.testing.assert_array_equal(blocks[1].readings, readings, strict=True)
    np.testing.assert_array_equal(blocks[1].times_s, np.arange(rows) / 3)
    assert set(blocks[1].positions) == {bits}


def test_a_run_is_interrupted_only_once_its_owner_is_gone(hardware, tmp_path):
    with Store(tmp_path) as store:
        run = store.add(Job.of(Kind.CALIBRATE, hardware.setup, Options()).record)
        with store.owning(run):
            store.move(run, RunState.RUNNING)
            with Store(tmp_path) as other:
                assert other.info(run).state == "running"
    with Store(tmp_path) as later:
        assert (later.info(run).state, later.info(run).resumable) == ("interrupted", True)
        with pytest.raises(CalibdError, match="cannot become paused"):
            later.move(run, RunState.PAUSED)


@pytest.mark.parametrize(
    ("pragma", "complaint"), [("user_version = 3", "upgrade it"), ("application_id = 0", "other program")]
)
def test_a_store_that_is_not_understood_is_refused(tmp_path, pragma, complaint):
    with Store(tmp_path) as store:
        store.database.rows(f"PRAGMA {pragma}")
    with pytest.raises(InputError, match=complaint):
        Store(tmp_path)


def test_a_damaged_store_is_refused_and_kept(tmp_path):
    (tmp_path / "runs.sqlite").write_text("notes " * 100)
    with pytest.raises(InputError, match="damaged"):
        Store(tmp_path)
    assert (tmp_path / "runs.sqlite").read_text() == "notes " * 100


def test_a_store_of_version_1_opens_whole(lab):
    """The dump is frozen. If this fails, users' stores would too: migrate them, and keep the dump."""
    lab.out.mkdir()
    with closing(sqlite3.connect(lab.out / "runs.sqlite")) as connection:
        connection.executescript(Path(__file__).with_name("store-version-1.sql").read_text())
    with Store(lab.out) as store:
        runs = [(each.kind, each.state, each.readings) for each in store.history()]
        assert runs == [("calibrate", "aborted", 19), ("apply", "done", 0), ("calibrate", "done", 64)]
        assert (
            store.job(2).basis.calibrations[0].state.phase_codes.tolist() == store.run(1).summary.phase_codes
        )
        assert Job.recorded(store.job(2)).setup.config.beam.steer_deg == 10
        assert store.run(1).truth.after.shape == (1, 3)
        assert "calibd simulator" in store.run(1).instruments["probe"]
        recorded = store.run(1).calibrations[0].array.model.gains
    np.testing.assert_allclose(lab.reanalyse(1).calibrations[0].array.model.gains, recorded, rtol=0.05)


def test_a_job_is_recorded_whole_or_not_at_all(hardware, tmp_path):
    hardware.setup.inputs.files["weights.csv"] = b"re,im"
    with Store(tmp_path) as store:
        store.database.rows("DROP TABLE inputs")
        with pytest.raises(CalibdError, match="inputs"):
            store.add(Job.of(Kind.CALIBRATE, hardware.setup, Options()).record)
        assert store.history() == []
