"""The thesis's simulation as it is written. No bench could run it.

It changes the actual weights directly, and builds its input vector from the very noise that spoiled the
reading (eq. 4.15). Nothing outside this study may do either.
"""

from dataclasses import dataclass

import numpy as np

from calibd.array.units import thesis_error_db
from calibd.calibration.procedures.thesis.update import Rule, correction, thesis_dither
from calibd.calibration.settings import ThesisSettings
from calibd.records import Complexes, Floats
from calibd_sim.seeds import stream
from calibd_sim.thesis_study.array import ELEMENTS, taylor_weights, thesis_array

# The thesis says only that its starting weights are random. These start at about -5 dB.
_START_ERRORS = {"gain_error_db": 2.0, "phase_error_deg": 30.0}
_MOST_TRIALS = 20
_REALISATIONS_OF_ALL_TRIALS = 100
RECORDED_EVERY = 10


@dataclass(frozen=True)
class Case:
    snr_db: float | None = None
    realisations: int = 10
    coupled: bool = False
    dither_bits: int | None = None
    rule: Rule = "thesis"

    @property
    def trials(self) -> int:
        """Few realisations scatter more and cost less, so they get more trials."""
        return min(max(_REALISATIONS_OF_ALL_TRIALS // self.realisations, 1), _MOST_TRIALS)


@dataclass(frozen=True)
class History:
    """Recorded at the start and after every `RECORDED_EVERY` iterations."""

    error_db: Floats
    """The median over the trials, in the thesis's measure."""
    weights: Complexes
    """Of the first trial."""


def run_case(case: Case, iterations: int, seed: int = 0) -> History:
    array = thesis_array(snr_db=case.snr_db or 0, coupling="dipole" if case.coupled else "none")
    path, desired = array.true_path()[0], taylor_weights()
    noise_rms = array.noise_rms[0] / np.sqrt(ELEMENTS)  # the thesis's gamma
    starts = (thesis_array(ELEMENTS, seed=seed + trial, **_START_ERRORS) for trial in range(case.trials))
    weights = desired * np.array([start.true_gains()[0] for start in starts])
    settings = ThesisSettings(dither_bits=case.dither_bits)
    rng = stream(seed, "thesis study")
    shape = (case.trials, case.realisations, ELEMENTS)

    def noise(*size: int) -> Complexes:
        return np.asarray(rng.normal(0, noise_rms / np.sqrt(2), (*size, 2)).view(complex)[..., 0])

    recorded = [weights]
    for iteration in range(1, iterations + 1):
        dither = thesis_dither(rng, shape, settings)
        inputs, wanted = dither * path, dither @ (path * desired)
        if case.snr_db is not None:
            inputs += dither * noise(*shape)
            # The desired field has its own noise p'; its sum over the elements is one Gaussian.
            wanted += noise(*shape[:2]) * np.sqrt(np.vecdot(dither, dither * desired**2).real)
        sensed = (inputs @ weights[..., None])[..., 0]
        weights = weights - correction(case.rule, inputs, sensed - wanted)
        if iteration % RECORDED_EVERY == 0:
            recorded.append(weights)
    errors = [[thesis_error_db(trial, desired) for trial in trials] for trials in recorded]
    return History(np.median(errors, axis=1), np.array(recorded)[:, 0])
