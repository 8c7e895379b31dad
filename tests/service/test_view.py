"""What a job has learned so far, as a client sees it."""

from functools import partial
from itertools import pairwise

import numpy as np
import pytest

from calibd import Client, RefusedError, Update
from calibd.array.units import weight_error
from calibd.jobs.control import RunControl
from calibd.service.keys import add_client
from calibd.service.server.active_job import ActiveJob
from calibd.service.server.job_log import JobLog
from calibd.status.states import RunState
from calibd.status.summary import RunInfo
from tests.support.daemons import PATIENCE_S, wait_until
from tests.support.hardware import Hardware
from tests.support.scanner import Scanner


@pytest.fixture
def hardware(request, monkeypatch):
    return getattr(request, "param", Hardware)(monkeypatch)


def error_of(array, name):
    design, other = (np.array(array.weights[each]) @ [1, 1j] for each in ("design", name))
    return weight_error(other, design)


def test_the_array_is_seen_before_the_end(daemon, hang):
    with Client(daemon.address, timeout_s=PATIENCE_S) as client:
        first = client.wait(client.submit("calibrate"), PATIENCE_S)
        hanging, released = hang(first.readings * 2 // 3)
        job = client.submit("calibrate")
        assert hanging.wait(PATIENCE_S)
        early = client.view(job)
        released.set()
        client.wait(job, PATIENCE_S)
        last = client.view(job)
        assert (early.total_error, last.total_error) == (None, client.result(job).total_error)
        assert client.view(first.job).array is not None
    assert error_of(early.array, "corrected") < 0.1 < error_of(early.array, "uncorrected")
    assert early.array.gain_db == pytest.approx(last.array.gain_db, abs=0.7)
    assert 0 < len(early.convergence) < len(last.convergence)


@pytest.mark.parametrize("hardware", [partial(Hardware, dead_elements=[3], drift_deg=10)], indirect=True)
def test_tracking_shows_its_drift_and_a_dead_element(daemon):
    with Client(daemon.address, timeout_s=PATIENCE_S) as client:
        client.submit("calibrate")
        job = client.submit("track", tracking={"max_readings": 640})
        client.wait(job, PATIENCE_S)
        view = client.view(job)
    assert [value is None for value in view.array.phase_deg] == [number == 3 for number in range(1, 9)]
    assert [each.time_s for each in view.drift] == sorted(each.time_s for each in view.drift)
    assert view.drift[-1].drift > view.drift[0].drift + 0.02


@pytest.mark.parametrize("hardware", [partial(Scanner, by_hand=True)], indirect=True)
def test_a_survey_shows_where_it_has_been(daemon):
    with Client(daemon.address, timeout_s=PATIENCE_S) as client:
        job = client.submit("calibrate")
        client.placed(job, wait_until(lambda: client.job(job).awaiting).position)
        wait_until(lambda: (awaiting := client.job(job).awaiting) and awaiting.position == 3)
        positions = client.view(job).positions
    assert [each.state for each in positions] == ["to_come", "read", "current", "to_come"]
    assert positions[2].place_m == pytest.approx([0.3, 0, 0.4])


def test_the_time_left_counts_neither_a_replay_nor_a_pause():
    log, estimates = JobLog(), []
    for now_s, state, stage, readings in [
        (0, RunState.RUNNING, "replay", 100),
        (1, RunState.RUNNING, "identify", 110),
        (11, RunState.RUNNING, "identify", 130),
        (12, RunState.PAUSED, "identify", 130),
        (900, RunState.RUNNING, "identify", 130),
        (910, RunState.RUNNING, "tables", 150),
    ]:
        update = Update(1, state, stage, readings, planned_readings=200)
        log.note(update, now_s)
        estimates.append(log.seconds_left(update))
    assert estimates == [None, None, 35, 35, 35, 25]


def test_a_watchers_key_only_reads_and_outlasts_a_change_of_the_list(serving, tmp_path):
    add_client(keys := tmp_path / "calibd.keys", "operator")
    with serving(keys=keys) as daemon:
        key = daemon.admit_watcher()
        add_client(keys, "another")
        with Client(daemon.address, key=key, timeout_s=PATIENCE_S) as client:
            assert client.status().queue == []
            with pytest.raises(RefusedError):
                client.submit("calibrate")
    assert key.public not in keys.read_text()


def test_the_curve_of_an_endless_job_stays_short_and_whole():
    active = ActiveJob(RunInfo(run=1, kind="track", state="running", readings=0, created=""), RunControl())
    for readings in range(1, 20_000):
        active.note(Update(1, readings=readings, error=1 / readings))
    points = [readings for readings, _ in active.convergence.points]
    assert len(points) <= 256
    assert max(after - before for before, after in pairwise([0, *points, 20_000])) < 1000
