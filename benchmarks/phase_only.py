"""What phases alone gain in sidelobe level on 32 elements: as designed, and on simulated arrays."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.figures import Figure
from calibd.array.controls import Part
from calibd.array.layouts import geometry_at
from calibd.array.units import to_db
from calibd.calibration.codes.beams import set_beam
from calibd.calibration.problem import DesiredBeam
from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.procedures.procedure import drive
from calibd.calibration.settings import CalibrationSettings
from calibd.patterns.aim import Template
from calibd.patterns.figures import measure as measure_pattern
from calibd.synthesis.methods import synthesize
from calibd.synthesis.phase_only import PhaseOnlyBeam
from calibd_sim import SimulatedArray

ELEMENTS, SEEDS = 32, 9
# The rest of the target's 1.5 dB is for the shifters, whose loss differs from state to state.
GAIN_LOSS_DB = 1.3


def measure(out: Path) -> list[Figure]:
    geometry = geometry_at(np.arange(ELEMENTS) / 2)
    design = synthesize(geometry, PhaseOnlyBeam(max_gain_loss_db=GAIN_LOSS_DB))
    gain_db = measure_pattern(geometry, np.ones(ELEMENTS)).sidelobe_db - design.figures.sidelobe_db
    beam = DesiredBeam(weights=design.weights, aim=Template.of(design.aim), max_gain_loss_db=GAIN_LOSS_DB)
    gains_db, losses_db = np.array([_on_an_array(beam, seed) for seed in range(SEEDS)]).T
    return [
        Figure("design: sidelobes below those of uniform phases", gain_db, "dB", at_least=3),
        Figure("design: loss of gain", design.details["gain_loss_db"], "dB", at_most=1.5),
        Figure("calibrated: sidelobes below uniform phases', median", np.median(gains_db), "dB", at_least=3),
        Figure("calibrated: sidelobes below uniform phases', least", gains_db.min(), "dB"),
        Figure("calibrated: loss of gain, most", losses_db.max(), "dB", at_most=1.5),
    ]


def _on_an_array(beam: DesiredBeam, seed: int) -> tuple[float, float]:
    """The true fall of the sidelobes and of the peak, against the same array calibrated for equal phases."""
    array, settings = (
        SimulatedArray.linear(ELEMENTS, attenuator=Part.absent(), seed=seed),
        CalibrationSettings(),
    )
    shaped = drive(calibrate(replace(array.problem(), beams=(beam,)), settings), array.read).applied
    plain = set_beam(shaped.array, DesiredBeam(weights=np.ones(ELEMENTS)), settings)
    before, after = (array.true_waves(each.state)[0] for each in (plain, shaped))
    before_db, after_db = (measure_pattern(array.geometry, waves).sidelobe_db for waves in (before, after))
    return before_db - after_db, float(to_db(before.sum() / after.sum()))
