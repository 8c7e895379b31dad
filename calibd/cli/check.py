"""`calibd check`."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from calibd.cli import console
from calibd.cli.console import JsonOption
from calibd.cli.options import ConfigArgument, TraceOption

if TYPE_CHECKING:
    from calibd.check.findings import Findings


def check(
    config: ConfigArgument,
    offline: Annotated[
        bool, typer.Option("--offline", help="Check only the files; touch no instrument.")
    ] = False,
    as_json: JsonOption = False,
    trace: TraceOption = False,
) -> None:
    """Try every instrument and channel, and estimate what a calibration will take.

    Switches RF on, and ends in the safe state: RF off and full attenuation.
    """
    from calibd.check.findings import check_bench, check_files
    from calibd.config.loading import load_setup

    setup = load_setup(config)
    (setup.instruments.check_code if offline else setup.instruments.check_drivable)()
    with console.progress("Checking") as advance, console.keeping_output_clear():
        if offline:
            findings = check_files(setup)
        else:
            bench = setup.bench(console.say if trace else None)
            findings = check_bench(setup, bench, lambda readings, doing: advance(readings, None, doing))
    if as_json:
        console.print_json({"state": "failed" if findings.problems else "done", **asdict(findings)})
    else:
        console.show_table(None, [*findings.instruments.items(), *_rows(findings)])
    for warning in findings.warnings:
        console.warn(warning)
    for problem in findings.problems:
        console.error(problem)
    if findings.problems:
        raise typer.Exit(1)
    console.say(f"No problems found. Next: calibd {'check' if offline else 'run'} {config}")


def _rows(findings: "Findings") -> Iterator[tuple[str, str]]:
    if findings.unconfirmed_elements is not None:
        silent = {*findings.silent_attenuators, *findings.silent_shifters}
        doubts = f"elements at fault: {len(silent)}; uncertain: {len(findings.unconfirmed_elements)}"
        yield "Channels", doubts if silent or findings.unconfirmed_elements else "every one moves the probe"
    if findings.snr_db is not None:
        yield "Noise", f"one element at full level has an SNR of {findings.snr_db:.0f} dB in one reading"
    if (extra_s := findings.extra_settle_s) is not None:
        yield "Settling", f"needs up to {_duration(extra_s)} more" if extra_s else "done by the first reading"
    if findings.reading_time_s is not None:
        yield "One reading", _duration(findings.reading_time_s)
    for index, position in enumerate(findings.positions):
        yield ("", position) if index else ("Survey", f"{position}, home")
    if findings.planned_readings is not None:
        minutes = findings.planned_minutes
        time = "" if minutes is None else f", about {_duration(60 * minutes)} of measuring"
        yield "Calibration", f"{findings.planned_readings} readings{time}"
    if findings.needed_readings is not None:
        yield (
            "",
            f"about {findings.needed_readings} keep the error from noise within {findings.target_error:.1%}",
        )


def _duration(seconds: float) -> str:
    if seconds < 1:
        return f"{seconds * 1e3:.3g} ms"
    return f"{seconds:.3g} s" if seconds < 120 else f"{seconds / 60:.0f} minutes"
