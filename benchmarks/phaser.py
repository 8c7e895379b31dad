"""calibd beside the board's usual procedure, both through libiio on the emulated Phaser."""

import tempfile
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks._phaser_procedure import UsualProcedure
from benchmarks.figures import Figure
from calibd import Lab, parse_setup
from calibd.array.units import weight_error
from calibd.formats.exports import csv_text
from calibd.records import Complexes
from calibd_sim import EmulatedPhaser

SEEDS = range(5)
READINGS = 302  # a third of the usual procedure's
BEAMS: dict[str, dict[str, Any]] = {
    "uniform": {"method": "uniform"},
    "Chebyshev at 30 degrees": {"method": "chebyshev", "sidelobe_db": -25, "steer_deg": 30},
}
BOARDS = {
    "realistic parts": ("realistic", False),
    "realistic parts with a linear gain": ("realistic", True),
    "ideal parts": ("ideal", False),
}
# The usual procedure needs a plane wave, and four elements that add up before they are calibrated.
_SUITS_THE_PROCEDURE = {"far_source": True, "phase_error_deg": 30}


class Trial(NamedTuple):
    error: float
    error_less_tilt: float
    """What is left if the beam's pointing is forgiven."""
    states: int


def _phaser(board: str, seed: int) -> EmulatedPhaser:
    parts, linear_gain = BOARDS[board]
    hidden = _SUITS_THE_PROCEDURE | {"seed": seed, "parts": parts}
    return EmulatedPhaser(source="external", linear_gain=linear_gain, timeout_s=10, simulator=hidden)


def _judged(phaser: EmulatedPhaser, weights: Complexes, states: int) -> Trial:
    actual, places = phaser.true_weights(), np.arange(len(weights))
    slope = np.polyfit(places, np.unwrap(np.angle(actual / weights)), 1, w=np.abs(weights))[0]
    return Trial(
        phaser.true_error(weights), weight_error(actual / np.exp(1j * slope * places), weights), states
    )


def _by_calibd(board: str, seed: int, beam: str) -> Trial:
    with _phaser(board, seed) as phaser, tempfile.TemporaryDirectory() as out:
        run = Lab(out, reports=False).calibrate(
            parse_setup(phaser.config), beam=BEAMS[beam], calibration={"max_readings": READINGS, "seed": seed}
        )
        return _judged(phaser, run.calibrations[0].beam.weights, run.summary.readings)


def _by_the_procedure(board: str, seed: int) -> dict[str, Trial]:
    """Set every beam from one calibration, since the procedure does not depend on the beam."""
    trials = {}
    with _phaser(board, seed) as phaser:
        uris = phaser.addresses["board"], phaser.addresses["pluto"]
        with closing(UsualProcedure(*uris, phaser.array.frequencies_hz[0])) as procedure:
            procedure.calibrate()
            for name, beam in BEAMS.items():
                weights = parse_setup(phaser.config).with_overrides(beam=beam).design().weights
                procedure.apply(weights)
                trials[name] = _judged(phaser, weights, procedure.states_read)
    return trials


def _compare(case: str, ours: list[Trial], theirs: list[Trial]) -> list[Figure]:
    (error, less_tilt, _), (usual, usual_less_tilt, _) = np.median([ours, theirs], axis=1)
    most_states, usual_states = max(each.states for each in ours), min(each.states for each in theirs)
    return [
        Figure(f"{case}: calibd", 100 * error, "%"),
        Figure(f"{case}: the usual procedure", 100 * usual, "%"),
        Figure(f"{case}: ratio of errors", error / usual, at_most=0.5),
        Figure(f"{case}: the same with both beams' tilt taken out", less_tilt / usual_less_tilt),
        Figure(f"{case}: calibd's states, beside {usual_states}", most_states, at_most=usual_states / 3),
    ]


def measure(out: Path) -> list[Figure]:
    figures, rows = [], []
    for board in BOARDS:
        usual = [_by_the_procedure(board, seed) for seed in SEEDS]
        for beam in BEAMS:
            ours, theirs = [_by_calibd(board, seed, beam) for seed in SEEDS], [each[beam] for each in usual]
            figures += _compare(f"{board}, {beam}", ours, theirs)
            rows += [(board, beam, seed, *a, *b) for seed, a, b in zip(SEEDS, ours, theirs, strict=True)]
    columns = ["board", "beam", "seed", *Trial._fields, *(f"usual_{name}" for name in Trial._fields)]
    (out / "phaser.csv").write_text(csv_text(columns, rows), encoding="utf-8")
    return figures
