"""The designs of Bai (2014), tables 2.2 to 3.12, by the convex methods."""

from typing import NamedTuple

from calibd.array.layouts import geometry_at
from calibd.synthesis.convex.lp import LpBeam
from calibd.synthesis.convex.minimax import MinimaxBeam
from calibd.synthesis.methods import synthesize

# The largest array of tables 2.1, 3.2 and 3.6; the smaller ones are its middle, or its start.
_SYMMETRIC = [-2, -1.3, -0.85, -0.5, -0.2, 0.2, 0.5, 0.85, 1.3, 2]
_ASYMMETRIC = [1.7, 1.2, 0.85, 0.4, 0.15, -0.1, -0.45, -0.9, -1.4, -2.2]
_SCANNED = [0, 0.35, 1.4, 1.85, 2]

# Table: steering from broadside, beamwidth, the printed levels, and the optima on a 1-degree grid.
_TABLES = {
    "2.2": (0, 40, [-0.828, -4.344, -11.204, -19.948, -30.343], [-0.83, -4.34, -11.2, -19.95, -30.35]),
    "2.3": (0, 50, [-1.276, -6.282, -15.603, -26.859, -32.111], [-1.29, -6.28, -15.61, -26.85, -32.12]),
    "2.4": (0, 60, [-1.841, -8.259, -20.265, -34.067, -34.846], [-1.84, -8.36, -20.27, -34.07, -34.84]),
    "3.3": (0, 40, [-0.318, -3.606, -11.454, -18.923, -23.09], [-0.32, -3.62, -11.58, -19.97, -29.75]),
    "3.4": (0, 50, [-0.488, -5.371, -15.869, -23.836, -25.11], [-0.49, -5.38, -16.18, -26.81, -35.11]),
    "3.5": (0, 60, [-0.688, -7.353, -20.528, -26.267, -28.29], [-0.69, -7.36, -21.1, -33.88, -44.27]),
    "3.8": (45, 40, [-0.21, -3.24, -5.05, -6.59], [-0.21, -3.26, -5.26, -7.8]),
    "3.9": (45, 50, [-0.287, -4.3, -6.516, -7.292], [-0.29, -4.31, -6.82, -10.21]),
    "3.10": (45, 60, [-0.356, -4.954, -7.21, -8.316], [-0.36, -5.03, -7.64, -11.49]),
    "3.11": (60, 60, [-0.1, -1.489, -2.499, -3.153], [-0.1, -1.5, -2.54, -3.62]),
    "3.12": (30, 60, [-0.723, -5.506, -6.24, -6.35], [-0.72, -5.56, -6.69, -6.96]),
}


class ThesisCase(NamedTuple):
    table: str
    steer_deg: float
    beamwidth_deg: float
    positions_wavelengths: list[float]
    printed_db: float
    optimum_db: float


def thesis_cases() -> list[ThesisCase]:
    """All 50 rows."""
    cases = []
    for table, (steer_deg, beamwidth_deg, printed_db, optima_db) in _TABLES.items():
        line = _SYMMETRIC if table.startswith("2.") else _ASYMMETRIC
        for row, levels_db in enumerate(zip(printed_db, optima_db, strict=True)):
            positions = _SCANNED[: row + 2] if steer_deg else line[4 - row : 6 + row]
            cases.append(ThesisCase(table, steer_deg, beamwidth_deg, positions, *levels_db))
    return cases


def minimax_db(case: ThesisCase) -> float:
    """The optimum over every angle."""
    beam = MinimaxBeam(steer_deg=case.steer_deg, beamwidth_deg=case.beamwidth_deg)
    return synthesize(geometry_at(case.positions_wavelengths), beam).figures.sidelobe_db


def lp_db(case: ThesisCase) -> float:
    """On the thesis's 1-degree grid; for the tables of chapter 2."""
    beam = LpBeam(beamwidth_deg=case.beamwidth_deg, grid_deg=1)
    return synthesize(geometry_at(case.positions_wavelengths), beam).details["sidelobe_on_grid_db"]
