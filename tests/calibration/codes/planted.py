"""Learned arrays whose truth is planted, with no readings."""

import numpy as np

from calibd.array.controls import Control, Controls, Part
from calibd.array.units import phasor
from calibd.calibration.model import ArrayModel, LearnedArray
from calibd.calibration.problem import DesiredBeam, ProbePath
from calibd.patterns.aim import Template
from calibd.patterns.figures import measure
from calibd.synthesis.methods import synthesize
from tests.patterns.shapes import line


def planted(elements=24, seed=0, *, attenuator=None, shifter=None, scatter_db=1.0, doubt=0.0, **stated):
    """Nominal 6-bit parts behind channels of any phase, each known to within the relative rms `doubt`."""
    rng = np.random.default_rng(seed)
    controls = Controls(
        attenuators=Control.uniform(attenuator or Part.attenuator(0.5, 31.5), elements),
        shifters=Control.uniform(shifter or Part.shifter(6, "delay"), elements),
    )
    gains = phasor(rng.normal(0, scatter_db, elements), rng.uniform(-180, 180, elements))
    array = LearnedArray(
        **{"frequency_hz": 2.4e9, "geometry": line(elements), "live": np.ones(elements, bool)} | stated,
        controls=controls,
        path=ProbePath(model="touchstone", values=np.ones(elements), source="planted"),
        model=ArrayModel.nominal(controls, gains),
        power_only=False,
    )
    return with_model(array, gain_variance=np.abs(doubt * gains) ** 2)


def with_model(array, **fields):
    return array.model_copy(update={"model": array.model.model_copy(update=fields)})


def with_gain(array, element, factor):
    return with_model(
        array, gains=array.model.gains * np.where(np.arange(len(array.live)) == element, factor, 1)
    )


def frozen(array, element, *controls):
    """The element stays at code 0 of these controls, whatever it is sent."""
    here = np.arange(len(array.live)) == element
    sides = {name: getattr(array.model, name) for name in controls}
    masks = {name: here * (side.control.parts[0].count - 1) for name, side in sides.items()}
    return with_model(
        array, **{name: sides[name].model_copy(update={"stuck_low": masks[name]}) for name in sides}
    )


def desired(array, settings):
    design = synthesize(array.geometry, settings)
    return DesiredBeam(
        weights=design.weights, aim=Template.of(design.aim), max_gain_loss_db=design.max_gain_loss_db
    )


def without_bounds(beam):
    return DesiredBeam(weights=beam.weights)


def figures(array, beam, state):
    return measure(array.geometry, array.radiated(array.waves(state)), beam.aim)
