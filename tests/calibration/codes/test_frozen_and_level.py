"""An element that radiates but ignores its controls, and the level of the beam."""

import numpy as np
import pytest

from calibd import ChebyshevBeam, PhaseOnlyBeam, WindowBeam
from calibd.array.controls import CONTINUOUS_BITS, Part
from calibd.array.units import phasor, to_db, weight_error
from calibd.calibration.codes.beams import set_beam
from calibd.calibration.diagnosis.beam_reach import beam_diagnoses
from calibd.calibration.settings import CalibrationSettings
from calibd_sim.parts import continuous_attenuator
from tests.calibration.codes.planted import desired, figures, frozen, planted, with_gain

SETTINGS = CalibrationSettings()
BOTH = "attenuators", "shifters"
TAPER = ChebyshevBeam(sidelobe_db=-30)
STEPLESS = {"attenuator": continuous_attenuator(40), "shifter": Part.shifter(CONTINUOUS_BITS, "delay")}


@pytest.mark.parametrize("controls", [BOTH, BOTH[:1], BOTH[1:]])
def test_a_weak_frozen_element_does_not_set_the_level_and_its_error_counts(controls):
    array = frozen(with_gain(planted(16, scatter_db=0), 7, 0.3), 7, *controls)
    result = set_beam(array, beam := desired(array, TAPER), SETTINGS)
    assert to_db(np.abs(result.waves()).max()) > -1.1
    assert abs(result.waves()[7]) == pytest.approx(0.3)
    assert result.budget.expected == pytest.approx(weight_error(result.waves(), beam.weights))
    assert result.budget.element_error.argmax() == 7


@pytest.mark.parametrize("parts", [{}, STEPLESS])
def test_the_beam_turns_to_the_phase_of_a_frozen_element(parts):
    array = frozen(planted(16, scatter_db=0, **parts), 7, *BOTH)
    result = set_beam(array, desired(array, TAPER), SETTINGS)
    assert abs(np.angle(result.beam_gain / array.model.gains[7], deg=True)) < 4
    assert result.budget.expected < 0.04


def test_the_others_are_designed_around_a_frozen_element_if_that_is_asked_for():
    array = frozen(planted(24, scatter_db=0), 3, *BOTH)
    beam = desired(array, TAPER)
    plain, around = (
        set_beam(array, beam, CalibrationSettings(around_failures=each)) for each in (False, True)
    )
    assert (
        figures(array, beam, around.state).sidelobe_db < figures(array, beam, plain.state).sidelobe_db - 1.5
    )
    assert around.budget.level_db > plain.budget.level_db - 1.5


def test_the_level_is_that_of_the_weakest_channel_that_the_beam_needs_in_full():
    array = with_gain(planted(16, scatter_db=0, **STEPLESS), 4, phasor(-7, 0))
    result = set_beam(array, desired(array, WindowBeam()), SETTINGS)
    assert result.budget.level_db == pytest.approx(-7, abs=0.01)
    ((code, elements),) = [(each.code, each.elements) for each in beam_diagnoses(result)]
    assert (code, elements) == ("level_lost", [5])


def test_a_weak_channel_where_the_taper_is_low_costs_nothing():
    array = with_gain(planted(16, scatter_db=0, **STEPLESS), 1, phasor(-7, 0))
    result = set_beam(array, desired(array, TAPER), SETTINGS)
    assert result.budget.level_db == pytest.approx(0, abs=0.01)
    assert not list(beam_diagnoses(result))


def test_phases_alone_are_designed_for_the_measured_amplitudes():
    array = planted(24, attenuator=Part.absent(), scatter_db=2)
    beam = desired(array, PhaseOnlyBeam(max_gain_loss_db=1.2, starts=3))
    result = set_beam(array, beam, SETTINGS)
    unaware = set_beam(array, beam.model_copy(update={"max_gain_loss_db": None}), SETTINGS)
    waves = result.waves()
    assert (
        figures(array, beam, result.state).sidelobe_db < figures(array, beam, unaware.state).sidelobe_db - 1
    )
    assert to_db(waves.sum() / np.abs(waves).sum()) > -1.3
    assert result.budget.expected < 0.03
    # Rounding to steps of 5.6 degrees leaves at most the rms of a uniform error.
    assert 0.5 < result.budget.phase_error_deg < 5.625 / np.sqrt(12)
    assert unaware.budget.phase_error_deg < 2 < 15 < 100 * unaware.budget.expected
