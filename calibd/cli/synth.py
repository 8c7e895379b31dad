"""`calibd synth`: design a beam, with no bench."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calibd.cli import console
from calibd.errors import InputError

if TYPE_CHECKING:
    from calibd.synthesis.design import Design

_MOST_LISTED_WEIGHTS = 32


def synth(
    spec: Annotated[Path, typer.Argument(metavar="SPEC", help="A TOML file with [array] and [beam].")],
    plot: Annotated[Path | None, typer.Option(help="Draw the pattern and its mask in this PNG file.")] = None,
    weights: Annotated[Path | None, typer.Option(help="Write the weights to this CSV file.")] = None,
    as_json: console.JsonOption = False,
) -> None:
    """Design a beam and print its figures.

    Exits 1 if the design misses its mask; the weights and the plot are still written.
    """
    from calibd.config.loading import load_spec

    _check_outputs({"--plot": (plot, ".png"), "--weights": (weights, ".csv")})
    loaded = load_spec(spec)
    for warning in loaded.warnings:
        console.warn(warning)
    try:
        with console.progress("Designing") as advance:
            design = loaded.design(lambda done, total, best_db: advance(done, total, f"{best_db:.2f} dB"))
        summary = design.summary()
    except InputError as error:
        raise InputError(*(f"{spec}: {problem}" for problem in error.problems)) from error
    _write(design, plot, weights)
    if as_json:
        console.print_json(summary | {"warnings": [*loaded.warnings, *design.warnings]})
    else:
        _show(design, loaded.beam.method)
    for warning in design.warnings:
        console.warn(warning)
    if design.mask_miss_db:
        raise typer.Exit(1)


def _check_outputs(outputs: dict[str, tuple[Path | None, str]]) -> None:
    """Before a long search, not after it."""
    problems = []
    for option, (path, suffix) in outputs.items():
        if path is not None and path.suffix.lower() != suffix:
            problems.append(f"{option} {path}: the name must end in {suffix}")
        elif path is not None and not path.parent.is_dir():
            problems.append(f"{option} {path}: there is no folder {path.parent}")
    if problems:
        raise InputError(*problems)


def _write(design: "Design", plot: Path | None, weights: Path | None) -> None:
    from calibd.formats.atomic import write_atomically
    from calibd.formats.exports import write_weights

    if weights is not None:
        write_weights(weights, design.geometry, design.weights)
        console.say(f"Wrote {weights}")
    if plot is not None:
        from calibd.report.pictures import design_png

        write_atomically(plot, design_png(design))
        console.say(f"Wrote {plot}")


def _show(design: "Design", method: str) -> None:
    import numpy as np

    from calibd.array.units import to_db

    console.show_table(None, [("Method", method), ("Elements", design.geometry.size), *_figure_rows(design)])
    if design.geometry.size <= _MOST_LISTED_WEIGHTS:
        weights = design.weights
        columns = np.column_stack(
            [design.geometry.positions_wavelengths, to_db(weights), np.angle(weights, deg=True)]
        )
        console.show()
        console.show_table(
            ["Element", "x", "y", "z", "Level (dB)", "Phase (deg)"],
            [
                [
                    number,
                    *(f"{value:z.3f}" for value in place),
                    f"{level:z.2f}" if level > -200 else "off",
                    f"{phase:z.1f}",
                ]
                for number, (*place, level, phase) in enumerate(columns, 1)
            ],
        )


def _figure_rows(design: "Design") -> list[tuple[str, str]]:
    figures = design.figures
    azimuth = f" at azimuth {figures.peak_azimuth_deg:z.2f}" if abs(figures.peak_azimuth_deg) > 0.005 else ""
    rows = [
        ("Peak", f"{figures.peak_deg:z.2f} deg from broadside{azimuth}"),
        ("Peak sidelobe", _text("dB", figures.sidelobe_db)),
        ("Half-power width", _text("deg", figures.half_power_width_deg, figures.cross_half_power_width_deg)),
        ("First-null width", _text("deg", figures.first_null_width_deg, figures.cross_first_null_width_deg)),
        ("Directivity", _text("dBi", figures.directivity_dbi)),
        ("Taper efficiency", f"{100 * figures.taper_efficiency:.3g} %"),
    ]
    for null, level_db in zip(design.aim.nulls, figures.null_levels_db, strict=True):
        rows.append((f"Null at {null.at_deg:g} deg", _text("dB", level_db)))
    if figures.mask_miss_db is not None:
        spare = f"met, with {max(-figures.mask_miss_db, 0):z.2f} dB to spare"
        rows.append(("Mask", f"missed by {design.mask_miss_db:.2f} dB" if design.mask_miss_db else spare))
    for name, value in design.details.items():
        rows.append(
            (name, " ".join(f"{each:.6g}" for each in (value if isinstance(value, list) else [value])))
        )
    return rows


def _text(unit: str, *values: float | None) -> str:
    known = [f"{value:z.2f}" for value in values if value is not None]
    return f"{' x '.join(known)} {unit}" if known else "none"
