import numpy as np
import pytest

from calibd.errors import InputError
from calibd.patterns.aim import Aim
from calibd.patterns.figures import measure
from calibd.synthesis.convex.lp import LpBeam
from calibd.synthesis.convex.minimax import MinimaxBeam
from calibd.synthesis.convex.repair import repair
from calibd.synthesis.convex.robust import RobustBeam
from calibd.synthesis.design import Design, Task
from calibd.synthesis.methods import synthesize
from calibd.synthesis.tapers import ChebyshevBeam, TaylorBeam, WindowBeam
from tests.patterns.shapes import grid, line


def all_but(size, *dead):
    return ~np.isin(np.arange(size), dead)


@pytest.mark.parametrize(
    ("geometry", "beam"),
    [
        (line(32), TaylorBeam(steer_deg=15)),
        (line(32), LpBeam(beamwidth_deg=10)),
        (line(32), MinimaxBeam(beamwidth_deg=10)),
        (line(32), RobustBeam(beamwidth_deg=10, expected_error=0.02)),
        (grid(10, 4), ChebyshevBeam(sidelobe_db=-25)),
    ],
)
def test_the_live_elements_make_up_for_the_dead(geometry, beam):
    live, intact = all_but(geometry.size, 6, 23), synthesize(geometry, beam)
    repaired = synthesize(geometry, beam, live=live)
    assert not repaired.weights[~live].any()
    assert repaired.figures.sidelobe_db < measure(geometry, intact.weights * live, beam).sidelobe_db - 2
    assert repaired.figures.peak_deg == pytest.approx(beam.steer_deg)
    assert repaired.figures.half_power_width_deg < 1.15 * intact.figures.half_power_width_deg
    assert repaired.warnings == ()


def test_subarrays_keep_one_amplitude_each():
    subarrays = np.arange(24) // 2
    intact = Design(line(24), np.hamming(12)[subarrays] + 0j, Aim(beamwidth_deg=14), subarrays)
    repaired = repair(Task(line(24), all_but(24, 5)), intact)
    assert repaired.notes == ()
    assert np.delete(repaired.weights[0::2], 2) == pytest.approx(np.delete(repaired.weights[1::2], 2))
    assert repaired.weights[5] == 0


def test_an_array_too_large_to_optimise_keeps_its_weights_and_says_so():
    design = synthesize(line(600), WindowBeam(), live=all_but(600, 7))
    assert design.weights == pytest.approx(all_but(600, 7).astype(float))
    assert "not re-synthesized" in design.warnings[0]


def test_refuses_an_array_with_no_live_element():
    with pytest.raises(InputError, match="one must be set"):
        synthesize(line(4), WindowBeam(), live=np.zeros(4, bool))
