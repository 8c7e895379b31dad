"""In any order of jobs, drift, faults and edits, no result is both silent and twice as wrong as stated."""

import pytest

from tests.jobs.walk import Walk
from tests.jobs.walk_benches import BENCHES


@pytest.mark.parametrize(("seed", "bench"), list(enumerate(BENCHES)))
def test_no_result_is_silent_and_far_more_wrong_than_stated(seed, bench, tmp_path, monkeypatch):
    walk = Walk(bench, seed, tmp_path, monkeypatch)
    walk.take(24)
    assert bool(walk.ratios) is (bench != "frozen")  # that warning must follow every result
