"""Other weights to aim at, where the elements cannot give the design or the design misses its own bounds."""

import numpy as np

from calibd.array.controls import State
from calibd.array.units import common_gain, phasor
from calibd.calibration.codes.states import NearestStates, reach_of
from calibd.calibration.model import LearnedArray
from calibd.calibration.problem import DesiredBeam
from calibd.patterns.limits import Limits
from calibd.patterns.phases import best_phases
from calibd.patterns.shaping import Freedom, reshape
from calibd.records import Complexes

_STARTS = 4
_GAIN_TO_SPEND_DB = 1.0
# A change of 10 % must buy a quarter of a dB of sidelobe, or one of a null.
_PRICE_OF_CHANGE_DB = 100.0


def has_attenuators(array: LearnedArray) -> bool:
    """Whether the level of any live element can be set."""
    return not array.model.attenuators.fixed[array.live].all()


def on_measured_amplitudes(array: LearnedArray, beam: DesiredBeam) -> DesiredBeam:
    """Design a phase-only beam again for the amplitudes that an array without attenuators has."""
    if beam.max_gain_loss_db is None or beam.aim is None or has_attenuators(array):
        return beam
    amplitudes = np.abs(array.channel_gains) * reach_of(array.model)
    like = amplitudes * np.exp(1j * np.angle(array.target_waves(beam.weights, array.live)))
    waves = best_phases(
        array.geometry, beam.aim, like, beam.max_gain_loss_db, starts=_STARTS, coupling=array.coupling
    )
    weights = array.radiated(waves)
    return beam.model_copy(update={"weights": weights / np.abs(weights).max()})


def within_reach(
    array: LearnedArray, finder: NearestStates, limits: Limits, target: Complexes, nearest: State
) -> Complexes:
    """Return the waves near `target` that best keep the limits, given what each element cannot change."""
    held = array.waves(nearest)
    steered = finder.steered(target)
    wanted = common_gain(held[steered], target[steered]) * target
    fixed_level, fixed_phase = array.model.attenuators.fixed, array.model.shifters.fixed
    channel_of = array.controls.attenuators.channel_of
    fixed_level = fixed_level | (np.bincount(channel_of)[channel_of] > 1)
    amplitudes = np.abs(np.where(fixed_level | fixed_phase, held, wanted))
    start = amplitudes * np.exp(1j * np.angle(np.where(fixed_phase, held, wanted)))
    most = np.where(
        fixed_level, amplitudes, np.maximum(amplitudes, np.abs(array.channel_gains) * finder.reach)
    )
    least_peak = float(abs(limits.rows[0] @ start * phasor(-_GAIN_TO_SPEND_DB, 0)))
    freedom = Freedom(~fixed_phase, amplitudes * fixed_level, most, least_peak, _PRICE_OF_CHANGE_DB)
    return reshape(limits, start, freedom)[0]
