"""Codes for nulls and masks, against the nearest codes and against closed forms."""

from itertools import product

import numpy as np
import pytest

from calibd import MinimaxBeam, Null, Region, TaylorBeam
from calibd.array.controls import Part, State
from calibd.array.units import to_db
from calibd.calibration.codes.beams import beam_codes, set_beam
from calibd.calibration.codes.budget import assess, expected_error
from calibd.calibration.codes.choice import Search
from calibd.calibration.codes.correction import worth_a_change
from calibd.calibration.codes.for_pattern import doubt_fills_a_null
from calibd.calibration.codes.noise_shaping import least_stressed
from calibd.calibration.dither import table_states
from calibd.calibration.settings import CalibrationSettings
from tests.calibration.codes.planted import desired, figures, planted, without_bounds
from tests.patterns.shapes import grid

SETTINGS = CalibrationSettings()
NULLED = MinimaxBeam(beamwidth_deg=14, nulls=(Null(at_deg=35, width_deg=15, depth_db=35),))


def nearest_and_chosen(array, beam):
    return [figures(array, beam, beam_codes(array, each, SETTINGS)) for each in (without_bounds(beam), beam)]


@pytest.mark.parametrize("coupled", [False, True])
def test_a_wide_null_is_far_deeper_than_with_the_nearest_codes(coupled):
    coupling = np.eye(24) + 0.2j * (np.eye(24, k=1) + np.eye(24, k=-1))
    array = planted(coupling=coupling if coupled else None)
    nearest, chosen = nearest_and_chosen(array, desired(array, NULLED))
    assert chosen.null_levels_db[0] < min(nearest.null_levels_db[0] - 8, -54)
    assert chosen.sidelobe_db < nearest.sidelobe_db + 1


def test_a_null_of_a_grid_is_deepened_too():
    array = planted(36, geometry=grid(6, 6))
    null = Null(at_deg=50, azimuth_deg=30, width_deg=8, depth_db=40)
    beam = desired(array, MinimaxBeam(beamwidth_deg=50, nulls=(null,), max_weight_norm=1.5))
    nearest, chosen = nearest_and_chosen(array, beam)
    assert chosen.null_levels_db[0] < nearest.null_levels_db[0] - 6


def test_a_taper_gets_the_null_that_its_design_lacks():
    array = planted()
    beam = desired(array, TaylorBeam(sidelobe_db=-25, nulls=(Null(at_deg=40, width_deg=6, depth_db=25),)))
    nearest, chosen = nearest_and_chosen(array, beam)
    assert nearest.null_levels_db[0] > -35
    assert chosen.null_levels_db[0] < -49
    assert chosen.sidelobe_db < -23.5


@pytest.mark.parametrize(
    "settings",
    [
        MinimaxBeam(beamwidth_deg=14, sidelobe_db=-30),
        MinimaxBeam(
            mask=(
                Region(from_deg=-10, to_deg=10, lower_db=-0.5),
                Region(from_deg=18, to_deg=90, upper_db=-30),
                Region(from_deg=-90, to_deg=-18, upper_db=-30),
            )
        ),
    ],
)
def test_coarse_parts_miss_a_mask_by_less(settings):
    array = planted(attenuator=Part.attenuator(1.0, 31), shifter=Part.shifter(4, "delay"))
    nearest, chosen = nearest_and_chosen(array, desired(array, settings))
    assert chosen.mask_miss_db < nearest.mask_miss_db - 1.5


def test_the_search_and_the_tolerance_still_hold():
    array = planted()
    beam = desired(array, NULLED)
    state = beam_codes(array, beam, SETTINGS, Search(1.0, 70.0, 10.0))
    assert np.angle(assess(array, beam, state).beam_gain, deg=True) == pytest.approx(70, abs=8)
    tolerance = 1.2 * expected_error(array, beam, beam_codes(array, without_bounds(beam), SETTINGS))
    assert set_beam(array, beam, CalibrationSettings(tolerance=tolerance)).budget.expected < tolerance


def test_a_deeper_null_is_worth_a_change_although_its_weights_are_worse():
    array = planted()
    beam = desired(array, NULLED)
    nearest, chosen = (beam_codes(array, each, SETTINGS) for each in (without_bounds(beam), beam))
    assert worth_a_change(array, beam, nearest, chosen)
    assert not worth_a_change(array, beam, chosen, nearest)
    assert worth_a_change(array, without_bounds(beam), chosen, nearest)


def test_the_stated_depth_of_a_narrow_null_is_the_median_of_a_rayleigh_field():
    array = planted(attenuator=Part.attenuator(0.01, 40), doubt=0.05)
    beam = desired(array, MinimaxBeam(beamwidth_deg=14, nulls=(Null(at_deg=30, depth_db=60),)))
    rms = 0.05 * np.linalg.norm(beam.weights) / abs(beam.weights.sum())
    (stated_db,) = set_beam(array, beam, SETTINGS).budget.expected_nulls_db
    assert stated_db == pytest.approx(to_db(rms * np.sqrt(np.log(2))), abs=1.5)


def test_rounding_together_finds_what_trying_everything_finds():
    rng = np.random.default_rng(0)
    errors, variance, rows = (
        rng.normal(size=(3, 12)).view(complex),
        rng.random((3, 6)) / 9,
        rng.normal(size=(2, 12)),
    )
    stress = np.eye(6) + 30 * rows.view(complex).conj().T @ rows.view(complex)

    def cost(picks):
        made = errors[picks, range(6)]
        return (made.conj() @ stress @ made + stress.diagonal() @ variance[picks, range(6)]).real

    assert tuple(least_stressed(errors, variance, stress)[0]) == min(product(range(3), repeat=6), key=cost)


def test_the_dither_dwells_on_the_chosen_codes_only_while_doubt_fills_a_null():
    known, doubtful = planted(doubt=1e-4), planted(doubt=0.02)
    beam, state = desired(known, NULLED), State(attenuator_codes=np.arange(24), phase_codes=np.arange(24))
    chosen = beam_codes(known, beam, SETTINGS)
    assert doubt_fills_a_null(doubtful, beam, chosen)
    assert not doubt_fills_a_null(known, beam, chosen)
    assert not doubt_fills_a_null(doubtful, without_bounds(beam), chosen)
    states = table_states(known.controls, 400, np.random.default_rng(0), [state], dwell=True)
    at_phase, at_loss = (
        states.phase_codes == state.phase_codes,
        states.attenuator_codes == state.attenuator_codes,
    )
    assert at_phase.mean(axis=0) == pytest.approx(0.5, abs=0.03)
    assert np.mean(at_phase & at_loss) == pytest.approx(at_phase.mean() * at_loss.mean(), abs=0.02)
