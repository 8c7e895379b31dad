import json

import numpy as np
import pytest

from calibd.array.layouts import geometry_at
from calibd.cli.main import main
from tests.patterns.shapes import sidelobe_db

ARRAY = '[array]\nlayout = "custom"\npositions_wavelengths = [0, 0.35, 1.4, 1.85, 2]\n'
SPEC = ARRAY + '[beam]\nmethod = "minimax"\nsteer_deg = 45\nbeamwidth_deg = 60\n'


@pytest.fixture
def synth(tmp_path, capsys):
    def run(text, *options):
        (tmp_path / "spec.toml").write_text(text)
        return main(["synth", "spec.toml", *options]), *capsys.readouterr()

    return run


def test_the_json_holds_weights_that_have_the_stated_level(synth):
    status, out, _ = synth(SPEC, "--json")
    result = json.loads(out)
    geometry, weights = geometry_at(result["positions_wavelengths"]), np.array(result["weights"]) @ [1, 1j]
    assert status == 0
    assert result["sidelobe_db"] == pytest.approx(-11.49, abs=0.05)
    assert result["sidelobe_db"] == pytest.approx(sidelobe_db(geometry, weights, 45, 60), abs=1e-3)


def test_written_weights_serve_as_both_array_and_beam(synth):
    _, first, _ = synth(SPEC, "--json", "--weights", "w.csv")
    _, again, _ = synth(
        '[array]\nlayout = "custom"\nfile = "w.csv"\n[beam]\nmethod = "file"\nfile = "w.csv"', "--json"
    )
    assert np.array(json.loads(again)["weights"]) == pytest.approx(np.array(json.loads(first)["weights"]))


def test_a_missed_mask_exits_1_and_is_still_drawn(synth, tmp_path):
    status, out, err = synth(SPEC + "sidelobe_db = -20", "--plot", "p.png")
    assert status == 1
    assert "missed by 8.5" in out
    assert "impossible" in err
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (SPEC.replace("minimax", "lp"), [], "spec.toml: beam.method"),
        (SPEC.replace("beamwidth_deg = 60", ""), [], "give beamwidth_deg"),
        (SPEC, ["--plot", "p.pdf"], "must end in .png"),
        (SPEC, ["--weights", "absent/w.csv"], "no folder absent"),
    ],
)
def test_bad_input_exits_2(synth, text, options, cause):
    status, _, err = synth(text, *options)
    assert status == 2
    assert cause in err


def test_the_convex_examples_run_with_no_warning(project, capsys):
    patterns = ("taylor*", "chebyshev*", "lp-*", "minimax-*", "robust*")
    specs = [spec for pattern in patterns for spec in (project / "config/synthesis").glob(pattern)]
    assert len(specs) >= len(patterns)
    for spec in specs:
        assert main(["synth", str(spec), "--json"]) == 0
        assert json.loads(capsys.readouterr().out)["warnings"] == [], spec.name
