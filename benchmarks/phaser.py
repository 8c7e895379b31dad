"""calibd beside the board's usual procedure, both through libiio on the emulated Phaser."""

import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks._phaser_procedure import UsualProcedure
from benchmarks.figures import Figure
from calibd import Lab, parse_setup
from calibd.formats.exports import csv_text
from calibd_sim import EmulatedPhaser

SEEDS = range(5)
READINGS = 302
BEAMS = {
    "uniform": {"method": "uniform"},
    "Chebyshev at 30 degrees": {"method": "chebyshev", "sidelobe_db": -25, "steer_deg": 30},
}
GAIN_CURVES = {"typical": False, "linear": True}
# The usual procedure needs a plane wave, and four elements that add up before they are calibrated.
_SUITS_THE_PROCEDURE = {"far_source": True, "phase_error_deg": 30}


def _phaser(curve: str, seed: int) -> EmulatedPhaser:
    hidden = _SUITS_THE_PROCEDURE | {"seed": seed}
    return EmulatedPhaser(source="external", linear_gain=GAIN_CURVES[curve], timeout_s=10, simulator=hidden)


def _by_calibd(curve: str, seed: int, beam: str) -> tuple[float, int]:
    """Return the true error, and the number of states that were read."""
    with _phaser(curve, seed) as phaser, tempfile.TemporaryDirectory() as out:
        run = Lab(out, reports=False).calibrate(
            parse_setup(phaser.config), beam=BEAMS[beam], calibration={"max_readings": READINGS, "seed": seed}
        )
        return phaser.true_error(run.calibrations[0].beam.weights), run.summary.readings


def _by_the_procedure(curve: str, seed: int) -> dict[str, tuple[float, int]]:
    """Return the same for every beam, from one calibration."""
    results = {}
    with _phaser(curve, seed) as phaser:
        board, pluto = phaser.addresses["board"], phaser.addresses["pluto"]
        with closing(UsualProcedure(board, pluto, phaser.array.frequencies_hz[0])) as procedure:
            procedure.calibrate()
            for name, beam in BEAMS.items():
                weights = parse_setup(phaser.config).with_overrides(beam=beam).design().weights
                procedure.apply(weights)
                results[name] = phaser.true_error(weights), procedure.states_read
    return results


def measure(out: Path) -> list[Figure]:
    figures, rows = [], []
    for curve in GAIN_CURVES:
        usual = [_by_the_procedure(curve, seed) for seed in SEEDS]
        for beam in BEAMS:
            trials = [(*_by_calibd(curve, seed, beam), *usual[seed][beam]) for seed in SEEDS]
            rows += [(curve, beam, seed, *trial) for seed, trial in zip(SEEDS, trials, strict=True)]
            ours, _, theirs, _ = np.median(trials, axis=0)
            case = f"{curve} gain curve, {beam}"
            figures += [
                Figure(f"calibd, {case}", 100 * ours, "%"),
                Figure(f"The usual procedure, {case}", 100 * theirs, "%"),
                Figure(f"Ratio of those errors, {case}", ours / theirs, at_most=0.5),
            ]
    columns = ["gain_curve", "beam", "seed", "error", "states", "usual_error", "usual_states"]
    (out / "phaser.csv").write_text(csv_text(columns, rows), encoding="utf-8")
    most_states, usual_states = max(row[4] for row in rows), min(row[6] for row in rows)
    return [
        *figures,
        Figure("States of the usual procedure", usual_states),
        Figure("States of calibd, verification included", most_states, at_most=usual_states / 3),
    ]
