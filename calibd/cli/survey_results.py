"""The gist of a survey, for the terminal."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from calibd.cli import console

if TYPE_CHECKING:
    from calibd.status.survey import SurveySummary


def survey_rows(survey: "SurveySummary") -> Iterator[tuple[str, str]]:
    used = [each for each in survey.positions if each.used]
    count = f"{len(used)}" + (f" of {len(survey.positions)}" if len(used) < len(survey.positions) else "")
    turns_deg = [
        math.dist(each.stated_deg, each.found_deg) for each in used if each.stated_deg and each.found_deg
    ]
    if turns_deg:
        found = f"{count} angles, found up to {max(turns_deg):.2f} degrees from those stated"
    else:
        furthest_mm = max((math.dist(each.stated_mm, each.found_mm) for each in used), default=0.0)
        found = f"{count} positions, found up to {furthest_mm:.1f} mm from those stated"
    yield "Survey", f"{found}; coupling up to {survey.neighbour_coupling_db:.1f} dB"
    check = f"misfit {survey.misfit:.1%}"
    if survey.left_out_error is not None and survey.expected_left_out_error is not None:
        check += (
            f"; a position left out is missed by {survey.left_out_error:.1%}, "
            f"where {survey.expected_left_out_error:.1%} is expected"
        )
    yield "Survey's check", check


def tell_how_to_reuse(calibration_file: Path) -> None:
    file = calibration_file.absolute().as_posix().replace('"', '\\"')
    console.say(
        "To calibrate again with one fixed probe, leave it at position 1 and write:\n"
        f'  [probe_path]\n  model = "reference"\n  file = "{file}"'
    )
