"""Each paper's figures beside ours. Also writes papers-tables.md, which docs/papers.md sums up."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from benchmarks._papers_convex import ThesisCase, lp_db, minimax_db, thesis_cases
from benchmarks._papers_search import Row, he, mandal, merad, xu_lu
from benchmarks.figures import Figure
from calibd.array.layouts import geometry_at
from calibd.synthesis.methods import synthesize
from calibd.synthesis.search.pso import PsoBeam

_PAPERS = {"Xu and Lu": xu_lu, "Merad": merad, "He": he, "Mandal": mandal}


def measure(out: Path) -> list[Figure]:
    figures, thesis_table = _thesis()
    sections = [f"## Bai\n{thesis_table}"]
    for paper, run in _PAPERS.items():
        rows = list(run())
        figures += [replace(row.ours, name=f"{paper}: {row.ours.name}") for row in rows]
        sections.append(f"## {paper}\n" + _table(["Case", "Paper", "calibd", "Target"], map(_cells, rows)))
    (out / "papers-tables.md").write_text("\n\n".join(sections) + "\n", encoding="utf-8")
    return figures


def _thesis() -> tuple[list[Figure], str]:
    rows, lp_gaps_db, minimax_gaps_db, pso_gaps_db, pso_times_s = [], [], [], [], []
    for case in thesis_cases():
        minimax_gaps_db.append(abs((solved_db := minimax_db(case)) - case.optimum_db))
        if case.table.startswith("2."):
            lp_gaps_db.append(abs((ours_db := lp_db(case)) - case.optimum_db))
        else:
            started_s = time.process_time()
            pso_gaps_db.append((ours_db := _pso_db(case)) - case.printed_db)
            pso_times_s.append(time.process_time() - started_s)
        setting = case.table, len(case.positions_wavelengths), case.steer_deg, case.beamwidth_deg
        rows.append([*map(str, setting), f"{case.printed_db:g}", f"{ours_db:.2f}", f"{solved_db:.2f}"])
    figures = [
        Figure("Bai: `lp` from the optimum, worst of 15 rows", max(lp_gaps_db), "dB", at_most=0.02),
        Figure("Bai: `minimax` from the optimum, worst of 50 rows", max(minimax_gaps_db), "dB", at_most=0.05),
        Figure("Bai: `pso` above the printed level, worst of 35 rows", max(pso_gaps_db), "dB", at_most=0.1),
        Figure("Bai: `pso`, longest of 35 rows", max(pso_times_s), "s", at_most=10),
    ]
    header = ["Table", "Elements", "Steer (deg)", "Width (deg)", "Thesis", "`lp` or `pso`", "`minimax`"]
    return figures, _table(header, rows)


def _pso_db(case: ThesisCase) -> float:
    beam = PsoBeam(steer_deg=case.steer_deg, beamwidth_deg=case.beamwidth_deg)
    return synthesize(geometry_at(case.positions_wavelengths), beam).figures.sidelobe_db


def _cells(row: Row) -> list[str]:
    ours = row.ours
    target = f"{ours.at_least:g} to " if math.isfinite(ours.at_least) else "at most "
    target = f"{target}{ours.at_most:g}" if math.isfinite(ours.at_most) else ""
    printed = "" if row.printed is None else f"{row.printed:g}"
    return [
        ours.name,
        printed,
        f"{ours.value:.2f} {ours.unit}",
        target + ("" if ours.met else " **(missed)**"),
    ]


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(cells)} |" for cells in [header, ["---"] * len(header), *rows])
