"""`calibd thesis`."""

from dataclasses import asdict, astuple, fields
from pathlib import Path
from typing import Annotated

import typer

from calibd.toolkit.terminal import console
from calibd_sim.options import JobsOption

# Signal-to-noise ratio in dB, and dither readings.
_NLMS_CASES = ((30, 64), (10, 2048))


def thesis(
    out: Annotated[Path, typer.Option(help="The folder for the plots and the table.")] = Path(
        "calibd-thesis"
    ),
    iterations: Annotated[int, typer.Option(min=30, max=100_000, help="Of each case.")] = 3000,
    seed: Annotated[int, typer.Option(min=0, max=2**32, help="Seeds the errors, dither and noise.")] = 0,
    jobs: JobsOption = None,
    as_json: console.JsonOption = False,
) -> None:
    """Repeat the studies of chapter 5 of Bai's thesis, with plots."""
    from calibd.formats.atomic import write_atomically
    from calibd.formats.exports import csv_text
    from calibd.toolkit.plots import png_bytes
    from calibd_sim.thesis_study.chapter import Finding, findings, run_chapter
    from calibd_sim.thesis_study.identification import identify
    from calibd_sim.thesis_study.plots import chapter_figures

    out.mkdir(parents=True, exist_ok=True)  # fails now, not after the work
    with console.progress("Chapter 5") as advance:
        histories = run_chapter(iterations, seed, jobs, advance)
    found = findings(histories)
    nlms = [identify(snr_db, readings, seed) for snr_db, readings in _NLMS_CASES]
    files: dict[Path, str | bytes] = {
        out / f"{name}.png": png_bytes(figure) for name, figure in chapter_figures(histories).items()
    }
    files[out / "findings.csv"] = csv_text([each.name for each in fields(Finding)], map(astuple, found))
    for path, content in files.items():
        write_atomically(path, content)
    if as_json:
        console.print_json(
            {"findings": [*map(asdict, found)], "nlms": [*map(asdict, nlms)], "files": [*map(str, files)]}
        )
        return
    console.show("Errors are in the thesis's dB: 10 log10(sum|actual - desired| / sum|desired|).\n")
    console.show_table(
        ["Study", "Quantity", "Thesis", "Here, stated M", "Here, M = 1"],
        ([_cell(value) for value in astuple(each)] for each in found),
    )
    console.show()
    console.show_table(
        ["nlms at SNR", "Dither readings", "Error, dB", "Cramer-Rao bound, dB"],
        ([_cell(value) for value in astuple(each)] for each in nlms),
    )
    console.show(f"\nPlots and findings.csv are in {out}")


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4f}" if abs(value) < 0.02 else f"{value:.2f}"
    return "" if value is None else str(value)
