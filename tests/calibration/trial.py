"""One calibration of a simulated array, beside the truth."""

from dataclasses import dataclass

import numpy as np
from scipy.signal.windows import taylor

from calibd.array.controls import Part
from calibd.array.units import common_gain
from calibd.calibration.procedures.calibrate import calibrate
from calibd.calibration.procedures.procedure import drive
from calibd.calibration.results import Outcome
from calibd.calibration.settings import CalibrationSettings
from calibd_sim import SimulatedArray

# Tables of 16 and 32 entries make a fit several times quicker than the usual 64.
SMALL_PARTS = {"attenuator": Part.attenuator(1.0, 15.0), "shifter": Part.shifter(5, "delay")}


def taper(elements, steer_deg=0.0):
    ramp = np.exp(-1j * np.pi * np.arange(elements) * np.sin(np.radians(steer_deg)))
    return taylor(elements, nbar=4, sll=24) * ramp


@dataclass
class Trial:
    array: SimulatedArray
    outcome: Outcome

    @property
    def calibration(self):
        return self.outcome.calibrations[0]

    @property
    def error(self):
        return self.array.true_error(self.outcome.state, self.calibration.beam.weights)

    @property
    def honesty(self):
        """The stated error over the true one."""
        return self.calibration.budget.expected / self.error

    @property
    def alarms(self):
        """Every warning and error, as {code: elements}."""
        return {each.code: tuple(each.elements) for each in self.outcome.diagnoses if each.severity != "note"}

    def message(self, code):
        return next(each.message for each in self.outcome.diagnoses if each.code == code)

    def misses_in_sigmas(self):
        """How far each live element's true wave is from the predicted one, in its stated uncertainty."""
        live = self.calibration.array.live
        true, predicted = self.array.true_waves(self.outcome.state)[0, live], self.calibration.waves()[live]
        misses = np.abs(true / common_gain(true, predicted) / predicted - 1)
        return misses / self.calibration.budget.element_uncertainty[live]


def run(array, weights=None, problem=None, **settings):
    problem = problem or array.problem(taper(array.geometry.size) if weights is None else weights)
    return Trial(array, drive(calibrate(problem, CalibrationSettings(**settings)), array.read))


def small_array(elements=12, **settings):
    return SimulatedArray.linear(elements, **{**SMALL_PARTS, "leakage_db": -25, **settings})
