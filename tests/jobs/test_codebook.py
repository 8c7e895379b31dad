"""A calibration keeps what its beam was asked to be, so that figures, warnings and codebooks go by it."""

import csv

import numpy as np
import pytest

from calibd import Lab, measure, parse_setup
from calibd.cli.main import main
from calibd.formats.inputs import Inputs
from calibd.jobs.codebook import steering_codebook
from calibd.patterns.far_field import cut

LINE = 'layout = "linear", elements = 12'
RING = 'layout = "circular", elements = 16, radius_wavelengths = 1.2'
FLAT_TOP = """method = "minimax", steer_deg = 10, mask = [{from_deg = -5, to_deg = 25, lower_db = -1},
    {from_deg = -90, to_deg = -25, upper_db = -20}, {from_deg = 45, to_deg = 90, upper_db = -20}]"""
RING_BEAM = 'method = "minimax", cut = "azimuth", steer_deg = 90, steer_azimuth_deg = 40, beamwidth_deg = 50'


def bench(array, beam, attenuators="", files=None):
    text = f"""
    frequency_ghz = 2.4
    array = {{{array}}}
    beam = {{{beam}}}
    probe_path = {{model = "geometry", position_wavelengths = [0, 4, 0]}}
    attenuators = [{{driver = "sim", max_db = 23.5{attenuators}}}]
    phase_shifters = [{{driver = "sim"}}]
    probe = {{driver = "sim"}}
    """
    return parse_setup(text, Inputs.recorded(files or {}))


@pytest.fixture
def lab(tmp_path):
    return Lab(tmp_path, reports=False)


def messages(run):
    return {each.code: each.message for each in run.summary.diagnoses}


def codebook(calibration, directions, setup=None):
    warnings = []
    return steering_codebook(calibration, directions, setup, warn=warnings.append), " ".join(warnings)


def test_a_ring_is_judged_in_its_own_cut_and_turning_it_is_warned_of(lab):
    setup = bench(RING, RING_BEAM + ", max_weight_norm = 1.5")
    calibration = lab.calibrate(setup).calibrations[0]
    assert calibration.budget.design_sidelobe_db == pytest.approx(setup.design().figures.sidelobe_db, abs=0.2)
    book, _ = codebook(calibration, [(90, 40)])
    assert np.array_equal(book.phase_codes[0], calibration.state.phase_codes)
    assert "azimuth 130" in codebook(calibration, [(90, 130)])[1]


def test_a_flat_top_turns_from_where_it_was_steered(lab):
    calibration = lab.calibrate(bench(LINE, FLAT_TOP + ", beamwidth_deg = 70")).calibrations[0]
    book, warnings = codebook(calibration, [(0, 0)])
    state = calibration.state.model_copy(
        update={"attenuator_codes": book.attenuator_codes[0], "phase_codes": book.phase_codes[0]}
    )
    angles_deg = np.arange(-90, 90.5, 0.5)
    level = np.abs(cut(calibration.array.geometry, calibration.waves(state), angles_deg))
    assert np.mean(angles_deg[level > 0.7 * level.max()]) == pytest.approx(0, abs=2)
    assert "turn with the beam" in warnings


def test_a_null_that_the_remaining_error_will_fill_is_warned_of(lab):
    beam = 'method = "minimax", beamwidth_deg = 30, sidelobe_db = -22'
    beam += ", nulls = [{at_deg = 50, depth_db = %d, width_deg = 10}]"
    assert "mask_missed" not in messages(lab.calibrate(bench(LINE, beam % 3)))
    setup, overstated_db = bench(LINE, beam % 45), []
    for seed in range(4):  # how far one array's null fills is a matter of chance
        run = lab.calibrate(setup, calibration={"seed": seed})
        stated_db = float(messages(run)["mask_missed"].split("about ")[1].split()[0])
        true_db = measure(setup.geometry, run.truth.after[0], setup.config.beam).mask_miss_db
        overstated_db.append(stated_db - true_db)
    assert abs(np.mean(overstated_db)) < 5
    assert "the null at 50" in messages(lab.apply(setup))["mask_missed"]


def test_a_codebook_that_is_designed_anew_states_the_depth_of_each_null(lab, tmp_path, capsys):
    beam = 'method = "minimax", beamwidth_deg = 30'
    beam += ", nulls = [{at_deg = 50, depth_db = 10}, {at_deg = -60, depth_db = 10}]"
    setup, config, to = bench(LINE, beam), tmp_path / "bench.toml", tmp_path / "book.csv"
    budget = lab.calibrate(setup).calibrations[0].budget
    config.write_text(setup.text)
    options = ["--out", str(lab.out), "--to", str(to), "--steer-deg", "0,10"]
    assert main(["export", "1", *options, "--config", str(config)]) == 0
    first = next(csv.DictReader(line for line in to.read_text().splitlines() if line[0] != "#"))
    assert [float(first[f"expected_null_{n}_db"]) for n in (1, 2)] == pytest.approx(budget.expected_nulls_db)
    assert float(first["null_2_with_path_db"]) == pytest.approx(budget.nulls_with_path_db[1])
    assert "Null 2 in the worst beam" in capsys.readouterr().out
    assert main(["export", "1", *options]) == 0
    assert "null_1" not in to.read_text()


def test_a_codebook_names_grating_lobes(lab):
    setup = bench(LINE + ", spacing_wavelengths = 0.7", 'method = "taylor"')
    calibration = lab.calibrate(setup).calibrations[0]
    assert codebook(calibration, [(10, 0)])[1] == ""
    for config in (None, setup):
        assert "At 50 degrees: Grating lobes" in codebook(calibration, [(50, 0)], config)[1]


def test_steering_that_is_added_to_a_file_says_where_the_beam_points():
    rows = "".join(f"1,{-90 * element}\n" for element in range(12))
    setup = bench(
        LINE,
        'method = "file", file = "w.csv", steer_deg = 20',
        files={"w.csv": f"magnitude,phase_deg\n{rows}".encode()},
    )
    assert "points at 57.4 degrees" in " ".join(setup.design().warnings)


def test_shared_attenuators_are_named_as_the_limit(lab):
    run = lab.calibrate(bench(LINE, 'method = "taylor"', ", elements_per_channel = 4"))
    assert "shared attenuator" in messages(run)["out_of_reach"]
