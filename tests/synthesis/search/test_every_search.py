"""What all five methods promise."""

import numpy as np
import pytest

from calibd.array.geometry import ElementPattern
from calibd.errors import InputError
from calibd.synthesis.methods import synthesize
from calibd.synthesis.search.crs import CrsBeam
from calibd.synthesis.search.discrete import DiscreteBeam
from calibd.synthesis.search.pso import PsoBeam
from calibd.synthesis.search.subarrays import SubarraysBeam
from calibd.synthesis.search.wide_null import WideNullBeam
from tests.patterns.shapes import line

COMMON = {"steer_deg": 20, "beamwidth_deg": 24, "max_evaluations": 5000}
BEAMS = [
    PsoBeam(**COMMON),
    WideNullBeam(sidelobe_db=-18, **COMMON),
    CrsBeam(**COMMON),
    SubarraysBeam(subarrays=6, **COMMON),
    DiscreteBeam(**COMMON),
]
pytestmark = pytest.mark.parametrize("beam", BEAMS, ids=lambda beam: beam.method)


def test_a_seed_gives_one_design_and_another_seed_another_search(beam):
    def search(seed):
        reports = []
        seeded = beam.model_copy(update={"seed": seed})
        return synthesize(line(12), seeded, progress=lambda *report: reports.append(report)).weights, reports

    (first, reports), (again, _), (_, other_reports) = search(0), search(0), search(1)
    np.testing.assert_array_equal(first, again)
    assert reports != other_reports


def test_progress_moves_one_way_within_the_budget(beam):
    reports = []
    design = synthesize(line(12), beam, progress=lambda *report: reports.append(report))
    done, total, best_db = np.array(reports).T
    assert len(reports) > 5
    assert (np.diff(done) > 0).all()
    assert (np.diff(best_db) <= 0).all()
    assert set(total) == {5000}
    assert done[-1] <= design.details["evaluations"] <= 5000


def test_progress_can_abort(beam):
    def abort(done, total, best_db):
        raise TimeoutError(done)

    with pytest.raises(TimeoutError) as stopped:
        synthesize(line(12), beam, progress=abort)
    assert stopped.value.args[0] < 500


def test_beats_equal_amplitudes_with_an_element_pattern(beam):
    patches = line(12).model_copy(update={"element": ElementPattern(cosine_exponent=1)})
    figures = synthesize(patches, beam).figures
    assert figures.sidelobe_db < -18
    assert figures.peak_deg == pytest.approx(20, abs=1)


def test_the_live_elements_make_up_for_a_dead_one(beam):
    live = np.arange(12) != 1
    design = synthesize(line(12), beam, live=live)
    assert design.weights[1] == 0
    assert design.figures.sidelobe_db < -15


def test_an_array_too_large_to_search_is_refused(beam):
    with pytest.raises(InputError, match="minimax"):
        synthesize(line(4096), beam)
