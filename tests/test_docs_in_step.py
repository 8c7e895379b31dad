"""The pages of keys and fields say what the models say."""

import dataclasses
import re
import tomllib

import pytest

from calibd.calibration.settings import ThesisSettings
from calibd.check.findings import Findings
from calibd.config.instruments import ROLES
from calibd.config.loading import TABLES, parse_setup
from calibd.config.path_settings import FarFieldPath, GeometryPath, ReferencePath, SurveyPath, TouchstonePath
from calibd.config.validation import alternatives
from calibd.formats.code_exports import Codebook, Provenance
from tests.config.benches import calibrated

MODELS = {f"`[{name}]`": TABLES[name] for name in ("signal_path", "coupling", "calibration", "tracking")} | {
    "`[probe_path]`": GeometryPath | FarFieldPath | TouchstonePath | ReferencePath,
    "`[probe_path]` of a survey": SurveyPath,
    "`[calibration.thesis]`": ThesisSettings,
}


def section(project, page, heading):
    return (
        (project / "docs" / page).read_text(encoding="utf-8").split(f"\n## {heading}\n")[1].split("\n## ")[0]
    )


def rows(text):
    """The second cell of each row, by every name in its first."""
    found = re.findall(r"^\| (`.*?) \|(.*?)\|", text, re.MULTILINE)
    return {name: second.strip() for first, second in found for name in re.findall(r"`(\w+)`", first)}


@pytest.mark.parametrize(("table", "models"), MODELS.items())
def test_every_key_is_listed_with_its_default(project, table, models):
    listed = rows(section(project, "configuration.md", table))
    fields = {key: field for model in alternatives(models) for key, field in model.model_fields.items()}
    assert set(listed) == set(fields)
    for key, field in fields.items():
        if key != "model":
            default = field.default if isinstance(field.default, str | int | float) else None
            assert (tomllib.loads(f"v = {listed[key]}")["v"] if listed[key] else None) == default, key


def test_every_table_is_listed_and_the_example_loads(project):
    assert set(rows(section(project, "configuration.md", "Top level"))) == {*TABLES, *ROLES}
    page = (project / "docs/configuration.md").read_text(encoding="utf-8")
    assert parse_setup(page.split("```toml\n")[1].split("```")[0]).geometry.size == 8


def test_every_stored_field_is_listed(project):
    def names(model):
        return {field.name for field in dataclasses.fields(model)}

    assert set(rows(section(project, "formats.md", "The calibration file"))) == set(
        calibrated()[1][0].model_dump()
    )
    assert set(rows(section(project, "formats.md", "Codebooks"))) == names(Codebook) | {
        "format",
        "version",
        "convention",
        *names(Provenance),
    }
    assert set(rows(section(project, "check.md", "`--json`"))) == names(Findings) | {"state"}
