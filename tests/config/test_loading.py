import math
import tomllib

import numpy as np
import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from calibd.config.loading import load_setup, load_spec, parse_setup
from calibd.config.toml_file import LARGEST_CONFIGURATION_BYTES
from calibd.errors import InputError
from calibd.formats.inputs import Inputs
from tests.config.benches import bench_text, refusal, setup_of

WEIGHTS_CSV = "magnitude\n" + "1\n0.5\n" * 4


def test_all_problems_are_named_at_once():
    message = refusal(
        setup_of,
        array={"layout": "linear", "elements": 8, "spacing": 0.5},
        beam={"method": "taylor", "steer_deg": 200},
        probe_path={"model": "touchstone", "file": "absent.s9p", "probe_port": 9},
        calibration={"tolerance": math.nan, "seed": True, "thesis": {"step": math.inf}},
        traking={},
        attenuators=[{"driver": "sim", "elements": "1-4"}, {"driver": "sim", "elements": "5-7"}],
        phase_shifters=[{"driver": "sim", "states": "absent.csv"}],
        probe={"driver": "simm"},
    )
    for expected in [
        "array.spacing: unknown key; did you mean spacing_wavelengths?",
        "beam.steer_deg: must be less than or equal to 180",
        "probe_path: absent.s9p",
        "calibration.tolerance: NaN",
        "calibration.seed: must be a number, not true",
        "calibration.thesis.step: infinity",
        "traking: unknown key; did you mean tracking?",
        "attenuators: no instrument lists element 8",
        "phase_shifters.states: absent.csv",
        "probe.driver: no driver",
    ]:
        assert f"bench.toml: {expected}" in message
    assert len(message.splitlines()) == 10


def test_a_budget_that_cannot_work_is_named_with_the_rest():
    message = refusal(setup_of, calibration={"max_readings": 5}, tracking={"seed": -1})
    assert "max_readings is 5" in message
    assert "tracking.seed" in message


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"frequency_ghz": 2.4e9}, "frequency_ghz: must be less than or equal to 10000"),
        ({"frequency_ghz": [2.4, "x"]}, "frequency_ghz[2]: must be a number, not 'x'"),
        ({"frequency_ghz": [2.4, 2.4]}, "frequency_ghz: lists a frequency twice"),
        ({"frequency_ghz": None, "frequency": 2.4}, "frequency: unknown key; did you mean frequency_ghz?"),
        ({"array": {"layout": "linear", "elemnts": 8}}, "array.elemnts: unknown key; did you mean elements?"),
        ({"array": {"elements": 8}}, "array: needs the key layout"),
        ({"beam": {"method": "tailor"}}, "beam: 'tailor' is not a known method; did you mean taylor?"),
        ({"beam": {"method": "chebyshev", "nbar": 3}}, "beam.nbar: unknown key; the keys are"),
        ({"beam": {"method": "file"}}, "beam.file: is missing"),
        ({"beam": {"method": "file", "file": "w.csv", "steer_deg": "x"}}, "beam.steer_deg: must be a number"),
        ({"beam": 3}, "beam: must be a table, not 3"),
        ({"probe": None}, "probe: is missing"),
        ({"probe": [{"driver": "sim"}] * 2}, "probe: a bench has one probe"),
        ({"phase_shifters": [{"bits": 6}]}, "phase_shifters.driver: must be one of"),
        ({"simulator": {"dead_elements": [1, 0]}}, "simulator.dead_elements[2]: must be greater"),
    ],
)
def test_one_slip_gives_one_message(tables, expected):
    (line,) = refusal(setup_of, **tables).splitlines()
    assert line.startswith(f"bench.toml: {expected}")


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        (r'file = "C:\Users\rf\a.s9p"', "single quotes"),
        ("frequency_ghz = 2,4", "decimal point"),
        ("frequency_ghz = 2.4 GHz", "number alone"),
        ("step_db = .5", "both sides"),
        ("method = taylor", "needs quotes"),
        ("method = \u201ctaylor\u201d", "straight quotes"),
        ("a = 2", "given twice"),
    ],
)
def test_a_slip_in_toml_gets_its_line_and_a_hint(line, hint):
    message = refusal(parse_setup, f"a = 1\n{line}")
    assert "line 2" in message
    assert hint in message


def test_a_windows_path_that_toml_accepts_gets_the_hint_too(tmp_path):
    text = bench_text(beam={"method": "file", "file": "X"}).replace('"X"', r'"data\new\taper.csv"')
    assert "single quotes" in refusal(parse_setup, text, Inputs(tmp_path))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encoding_line_ends_and_letter_case_do_not_matter(tmp_path, encoding):
    text = bench_text(probe={"driver": "sim", "power_only": True}, calibration={"method": "nlms"})
    (tmp_path / "a.toml").write_bytes(("# 23 °C\n" + text.upper()).replace("\n", "\r\n").encode(encoding))
    assert load_setup(tmp_path / "a.toml").config == parse_setup(text).config


ANY_VALUE = st.recursive(
    st.booleans() | st.integers(-2, 3) | st.floats() | st.sampled_from(["", "sim", "file", "1-8"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["driver", "model"]), inner),
    max_leaves=4,
)


@given(st.data())
def test_any_value_anywhere_gives_a_setup_or_a_message(data):
    document = table = tomllib.loads(bench_text(coupling={"model": "dipoles"}))
    key = data.draw(st.sampled_from(sorted(document)))
    if isinstance(document[key], dict) and data.draw(st.booleans()):
        table = document[key]
        key = data.draw(st.sampled_from(sorted(table)))
    table[key] = data.draw(ANY_VALUE)
    try:
        setup = parse_setup(tomli_w.dumps(document))
    except InputError:
        return
    assert np.isfinite(setup.probe_paths()[0].path.values).all()


def test_a_spec_needs_only_an_array_and_a_beam(tmp_path):
    spec = {
        "array": {"layout": "custom", "positions_wavelengths": [0, 0.35, 1.4]},
        "beam": {"method": "hann"},
    }
    (tmp_path / "spec.toml").write_text(tomli_w.dumps(spec))
    assert_allclose(load_spec(tmp_path / "spec.toml").geometry.positions_wavelengths[:, 0], [0, 0.35, 1.4])
    (tmp_path / "bench.toml").write_text(bench_text(simulator={"seed": 3}))
    assert len(load_spec(tmp_path / "bench.toml").design().weights) == 8
    (tmp_path / "spec.toml").write_text(tomli_w.dumps(spec | {"steer_deg": 3}))
    assert "steer_deg: unknown key" in refusal(load_spec, tmp_path / "spec.toml")


def test_files_are_found_beside_the_configuration_and_the_record_alone_rebuilds_it(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/w.csv").write_text(WEIGHTS_CSV)
    (tmp_path / "p.csv").write_text("x_mm\n" + "\n".join(str(62.5 * n) for n in range(8)))
    text = bench_text(
        array={"layout": "custom", "file": "p.csv"}, beam={"method": "file", "file": "data\\w.csv"}
    )
    (tmp_path / "bench.toml").write_text(text)
    setup = load_setup(tmp_path / "bench.toml")
    (tmp_path / "data/w.csv").unlink()
    problem = parse_setup(setup.text, Inputs.recorded(setup.inputs.files)).problem()
    assert_allclose(problem.beams[0].weights, [1, 0.5] * 4)
    assert_allclose(np.diff(problem.points[0].geometry.positions_wavelengths[:, 0]), 0.5, rtol=1e-3)


def test_unreadable_configurations_are_named(tmp_path):
    (tmp_path / "bench.toml").write_bytes(b" " * (LARGEST_CONFIGURATION_BYTES + 1))
    assert "larger than the limit" in refusal(load_setup, tmp_path / "bench.toml")
    assert "did you mean bench.toml?" in refusal(load_setup, tmp_path / "bnech.toml")
    assert "a folder" in refusal(load_setup, tmp_path)
    assert "nested too deeply" in refusal(parse_setup, "a = " + "[" * 5000)


def test_overrides_merge_but_a_new_method_replaces_the_beam():
    setup = setup_of(calibration={"seed": 4, "max_readings": 99, "thesis": {"step": 0.5}})
    changed = setup.with_overrides(
        beam={"Steer_deg": 20}, calibration={"max_readings": None, "thesis": {"realisations": 3}}
    ).config
    assert (changed.beam.steer_deg, changed.beam.nbar) == (20, 3)
    assert (changed.calibration.seed, changed.calibration.max_readings) == (4, None)
    assert (changed.calibration.thesis.step, changed.calibration.thesis.realisations) == (0.5, 3)
    assert_allclose(setup.with_overrides(beam={"method": "Uniform"}).design().weights, 1)
    assert setup.config.beam.steer_deg == 0
    message = refusal(setup.with_overrides, beam={"stear_deg": 1}, tracking={"seed": math.nan})
    assert len(message.splitlines()) == 2


@pytest.mark.parametrize("key", ["file", "FILE"])
def test_an_override_names_a_file_only_where_that_is_allowed(tmp_path, key):
    (tmp_path / "w.csv").write_text(WEIGHTS_CSV)
    setup, beam = parse_setup(bench_text(), Inputs(tmp_path)), {"method": "file", key: "w.csv"}
    assert "cannot name a file" in refusal(setup.with_overrides, beam=beam)
    allowed = setup.with_overrides(beam=beam, allow_files=True)
    assert_allclose(abs(allowed.with_overrides(beam={"steer_deg": 9}).design().weights), [1, 0.5] * 4)
    assert (list(allowed.inputs.files), setup.inputs.files) == (["w.csv"], {})


def test_a_gap_in_the_wiring_is_named_although_its_table_has_another_fault():
    message = refusal(setup_of, attenuators=[{"driver": "sim", "elements": "1-7", "settle_s": -1}])
    assert "attenuators.settle_s" in message
    assert "no instrument lists element 8" in message
