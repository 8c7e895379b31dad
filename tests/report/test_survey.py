"""A survey's findings in the report, in the summary and at the terminal."""

import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from calibd import Lab
from calibd.array.positions import Position
from calibd.calibration.survey.findings import FoundPosition
from calibd.cli.results import show_result
from calibd.config.examples import demo_setup
from calibd.report.wording import percent
from tests.support.pages import Page


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    return Lab(tmp_path_factory.mktemp("runs"), reports=False)


@pytest.fixture(scope="module")
def run(lab):
    return lab.calibrate(demo_setup("survey"))


def turned(angles_deg, found_deg, axis):
    def place_m(angle_deg, elevation_deg):
        source = (0, 0, 2) if axis == "y" else (2, 0, 0)
        position = Position(
            number=1, place_m=source, angle_deg=angle_deg, elevation_deg=elevation_deg, axis=axis
        )
        return tuple(position.rotation @ source)

    places = {"stated_m": place_m(*angles_deg), "found_m": place_m(*found_deg), "uncertainty_m": (0, 0, 0)}
    return FoundPosition(
        number=1, **places, is_far=True, used=True, left_out_error=None, angles_deg=angles_deg, axis=axis
    )


def test_the_page_gives_the_findings_and_does_not_doubt_the_path(run):
    page, survey = Page(run), run.summary.survey
    assert {"survey", "coupling"} <= set(page.ids)
    for figure in (
        percent(survey.misfit),
        percent(survey.left_out_error),
        f"{survey.pointing_error_deg:.2f}°",
    ):
        assert figure in page.text
    assert "cannot check" not in page.text
    assert "not the probe path" not in page.text


def test_a_beam_applied_from_a_survey_does_not_doubt_the_path_either(lab, run):
    applied = lab.apply(demo_setup("survey"), run.id, beam={"steer_deg": 20})
    assert applied.summary.survey is None
    assert "cannot check" not in Page(applied).text


def test_json_has_the_places_in_millimetres(run, lab, capsys):
    show_result(run, lab.out, as_json=True)
    result = json.loads(capsys.readouterr().out)
    assert result["survey"] == result["frequencies"][0]["survey"]
    home = result["survey"]["positions"][0]
    assert home["stated_mm"] == pytest.approx([0, 0, 500])
    assert home["found_mm"][::2] == pytest.approx([6, 522], abs=5)


def test_the_terminal_gives_the_gist_and_a_table_to_paste(run, lab, capsys):
    show_result(run, lab.out, as_json=False)
    printed = capsys.readouterr()
    assert "5 positions, found up to" in printed.out
    assert "cannot check" not in printed.out
    table = tomllib.loads(printed.err.partition("write:")[2])
    assert table == {"probe_path": {"model": "reference", "file": run.calibration_file.as_posix()}}


@pytest.mark.parametrize("axis", "yz")
@pytest.mark.parametrize("angle_deg", [-30, 179.5, 270])
def test_a_turntables_found_angles_count_as_the_stated_ones(axis, angle_deg):
    found = turned((angle_deg, 10), (angle_deg + 1, 9.5), axis).summary()
    assert found.found_deg == pytest.approx((angle_deg + 1, 9.5))


def test_a_turntable_is_reported_in_angles_with_a_position_that_was_left_out(run):
    positions = [turned((each, 0), (each + 0.25, 0), "y") for each in np.arange(3) * 20.0]
    positions[2] = positions[2].model_copy(update={"used": False})
    findings = run.outcome.surveys[0].model_copy(
        update={"positions": tuple(positions), "left_out_error": None}
    )
    outcome = run.outcome.model_copy(update={"surveys": (findings,)})
    summary = run.summary.model_copy(update={"survey": findings.summary()})
    text = Page(replace(run, outcome=outcome, summary=summary)).text
    for words in ("20.25, 0.00", "not used", "Left out", "too few to predict"):
        assert words in text
