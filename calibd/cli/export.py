"""`calibd export`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calibd.cli import console
from calibd.cli.options import OutOption
from calibd.errors import InputError
from calibd.status.states import DEFAULT_OUT
from calibd.wording import ghz

if TYPE_CHECKING:
    from calibd.calibration.results import Calibration

_ANGLES = "FROM:TO:STEP|A,B,..."
_MOST_WARNINGS = 6


def export(
    source: Annotated[
        str, typer.Argument(metavar="RUN|FILE", help="A run's number, `latest`, or a calibration file.")
    ],
    to: Annotated[Path, typer.Option(metavar="FILE", help="A .csv, .json, .npz or .mat file to write.")],
    steer_deg: Annotated[
        str | None, typer.Option(metavar=_ANGLES, help="The beams' angles from broadside, such as -60:60:5.")
    ] = None,
    azimuth_deg: Annotated[
        str | None,
        typer.Option(metavar=_ANGLES, help="Which ways they lean, from +x towards +y. [default: 0]"),
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Design this bench's beam anew for each angle; do not just turn it."
        ),
    ] = None,
    frequency_ghz: Annotated[
        float | None, typer.Option(metavar="GHZ", help="Which of the calibration's; by default the first.")
    ] = None,
    frequency_mhz: Annotated[float | None, typer.Option(metavar="MHZ", help="The same in megahertz.")] = None,
    frequency_hz: Annotated[float | None, typer.Option(metavar="HZ", help="The same in hertz.")] = None,
    readings: Annotated[
        bool, typer.Option("--readings", help="Write the run's readings instead, as a log for `calibd fit`.")
    ] = False,
    out: OutOption = DEFAULT_OUT,
) -> None:
    """Write a steering codebook, or with no --steer-deg the calibrated codes. Needs no bench."""
    from calibd.config.loading import load_setup
    from calibd.formats.code_exports import Provenance, check_suffix, write_codebook, write_codes
    from calibd.jobs.basis import find_basis
    from calibd.jobs.basis_checks import fitted_to
    from calibd.jobs.codebook import steering_codebook

    if readings:
        others = steer_deg, azimuth_deg, config, frequency_ghz, frequency_mhz, frequency_hz
        _export_readings(source, to, out, others)
        return
    check_suffix(to)
    if to.exists() and Path(source).exists() and to.samefile(source):
        raise InputError(f"{to}: this is the calibration itself; write to another file")
    if steer_deg is None and (azimuth_deg is not None or config is not None):
        raise InputError("--azimuth-deg and --config need --steer-deg")
    setup = None if config is None else load_setup(config)
    basis = find_basis(source, out, setup)
    if setup is not None:
        basis = fitted_to(basis, setup, reads_probe=False)
    for diagnosis in basis.diagnoses:
        console.warn(diagnosis.message)
    units = (frequency_ghz, 1e9), (frequency_mhz, 1e6), (frequency_hz, 1.0)
    calibration = _at(basis.calibrations, [each * hz for each, hz in units if each is not None], basis.name)
    if steer_deg is None:
        write_codes(to, calibration, Provenance.of(basis.lineage, basis.diagnoses))
        console.show(f"Wrote the codes of {basis.name} to {to}")
        return
    steers_deg, azimuths_deg = _angles(steer_deg, "--steer-deg"), _angles(azimuth_deg or "0", "--azimuth-deg")
    _check_count(len(steers_deg) * len(azimuths_deg), "--steer-deg and --azimuth-deg")
    warnings = list(setup.warnings if setup else ())
    with console.progress("Choosing codes") as advance:
        directions = [(steer, azimuth) for azimuth in azimuths_deg for steer in steers_deg]
        codebook = steering_codebook(
            calibration, directions, setup, advance, warnings.append, basis.calibrations
        )
    warnings, unshown = warnings[:_MOST_WARNINGS], warnings[_MOST_WARNINGS:]
    warnings += [f"And {len(unshown)} more, the last being: {unshown[-1]}"] if unshown else []
    write_codebook(to, codebook, Provenance.of(basis.lineage, basis.diagnoses, warnings))
    for warning in warnings:
        console.warn(warning)
    extremes = codebook.expected_error.min(), codebook.expected_error.max()
    errors = " to ".join(dict.fromkeys(f"{error:.1%}" for error in extremes))
    console.show(f"Wrote {len(directions)} beam{'s' * (len(directions) > 1)} from {basis.name} to {to}")
    console.show(f"Expected error {errors}, taking the {codebook.probe_path} probe path as exact")
    nulls = zip(codebook.expected_nulls_db.T, codebook.nulls_with_path_db.T, strict=True)
    for number, (exact_db, with_path_db) in enumerate(nulls, 1):
        console.show(
            f"Null {number} in the worst beam: {with_path_db.max():.1f} dB expected, {exact_db.max():.1f} dB "
            "if the path is exact"
        )


def _export_readings(run: str, to: Path, out: Path, other_options: tuple[object, ...]) -> None:
    from calibd.lab import Lab

    if any(each is not None for each in other_options):
        raise InputError("--readings writes all that a run read, and goes only with --to and --out")
    console.show(f"Wrote {Lab(out).export_readings(run, to)} readings to {to}")


def _at(calibrations: tuple["Calibration", ...], asked_hz: list[float], name: str) -> "Calibration":
    from calibd.array.units import is_same_frequency

    for each in calibrations:
        if all(is_same_frequency(hz, each.array.frequency_hz) for hz in asked_hz):
            return each
    held = ", ".join(ghz(each.array.frequency_hz) for each in calibrations)
    raise InputError(f"--frequency: {name} has {held}, not {' and '.join(map(ghz, asked_hz))}")


def _angles(text: str, option: str) -> list[float]:
    """A list, or a range that includes its end if the steps reach it."""
    try:
        numbers = [float(each) for each in text.split(":" if ":" in text else ",")]
    except ValueError:
        numbers = [math.nan]
    if not all(abs(each) <= 360 for each in numbers) or (":" in text and len(numbers) != 3):
        raise InputError(f"{option}: {text!r} is not like -60:60:5 or 0,15,30, within 360 degrees")
    if ":" not in text:
        return numbers
    first, last, step = numbers
    if step == 0 or (last - first) / step < 0:
        raise InputError(f"{option}: steps of {step:g} do not lead from {first:g} to {last:g}")
    count = (last - first) / step + 1 + 1e-9
    _check_count(count, option)
    return [round(first + index * step, 9) + 0.0 for index in range(int(count))]


def _check_count(beams: float, option: str) -> None:
    from calibd.jobs.codebook import MOST_BEAMS

    if beams >= MOST_BEAMS + 1:
        raise InputError(f"{option}: more than the limit of {MOST_BEAMS} beams")
