"""Other people's files, against a reader that shares nothing with ours and the figures of their sources."""

import lzma
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from calibd.array.units import to_db
from calibd.config.loading import load_setup, load_spec
from calibd.formats.inputs import Inputs
from calibd.formats.states import read_states
from calibd.formats.touchstone import is_touchstone, read_network
from tests.config.benches import refusal, setup_of

pytestmark = pytest.mark.shared


def read_plainly(path):
    text = re.sub("!.*", "", path.read_text(encoding="latin-1").lower())
    options = re.search("#(.*)", text)[1].split()
    ports = int((re.search(r"\[number of ports\] (\d+)", text) or re.search(r"(\d+)", path.suffix))[1])
    numbers = re.sub(r"#.*|\[end\]", "", text.split("[network data]")[-1]).split()
    rows = np.array(numbers, float).reshape(-1, 1 + 2 * ports**2)
    first, second = rows[:, 1::2], rows[:, 2::2]
    magnitude = 10 ** (first / 20) if "db" in options else first
    values = first + 1j * second if "ri" in options else magnitude * np.exp(1j * np.radians(second))
    values = values.reshape(-1, ports, ports)
    hertz = {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}[options[0]]
    return rows[:, 0] * hertz, values.transpose(0, 2, 1) if ports == 2 else values


def test_every_touchstone_file_reads_as_its_numbers_say(shared):
    paths = [path for path in shared.rglob("*") if is_touchstone(path.name)]
    assert len(paths) >= 57
    for path in paths:
        network, (frequencies_hz, values) = read_network(path.read_bytes(), path.name), read_plainly(path)
        assert_allclose(network.frequencies_hz, frequencies_hz, rtol=1e-12, err_msg=path.name)
        assert_allclose(network.values, values, rtol=1e-12, err_msg=path.name)


def test_the_path_that_a_nanovna_does_not_measure_is_refused(shared):
    network = read_network((shared / "data/touchstone-vna/dut_raw_21.s2p").read_bytes(), "dut.s2p")
    assert abs(network.transmission(2, [1], 1e9)[0]) > 0.1
    assert "not measured" in refusal(network.transmission, 1, [2], 1e9)


def test_the_voltage_controlled_shifter_turns_monotonically_through_264_degrees(shared):
    inputs = Inputs(shared / "data")
    (part,) = read_states(inputs, "phase-shifter-voltage", [5.798e9])
    phases_deg = np.degrees(np.unwrap(np.angle(part.table)))
    assert part.count == 44
    assert (np.diff(phases_deg) > 0).all()
    assert np.ptp(phases_deg) == pytest.approx(264, abs=1)
    assert -to_db(part.table).min() == pytest.approx(10.9 - 7.7, abs=0.1)
    assert "outside the file's range" in refusal(read_states, inputs, "phase-shifter-voltage", [2.4e9])


def test_the_measured_attenuators_keep_their_values(shared):
    paths = sorted((shared / "data/step-attenuator-nist").glob("*.xz"))
    assert len(paths) == 11
    for path in paths:
        lines = lzma.decompress(path.read_bytes()).decode().splitlines()
        row = np.loadtxt(lines, delimiter=",", skiprows=1)[20]
        (part,) = read_states(Inputs(path.parent), path.name, [row[0]])
        assert_allclose(part.loss_db(np.arange(441)), row[1:] - row[1:].min(), atol=1e-9)


def test_a_badly_matched_tile_can_be_compensated(shared):
    text = (shared / "data/array-coupling-mwa/mwa_tile_x.s16p").read_text()
    array, coupling = {"layout": "planar", "columns": 4, "rows": 4}, {"model": "touchstone", "file": "t.s16p"}
    point = (
        setup_of({"t.s16p": text}, frequency_ghz=0.136, array=array, coupling=coupling).problem().points[0]
    )
    assert_allclose(point.coupling @ point.target_waves(np.ones(16, complex)), np.ones(16))
    assert to_db(point.coupling[~np.eye(16, dtype=bool)]).max() < -13.7


def test_the_rig_loads_as_it_is(shared):
    problem = load_setup(shared / "rig/rig.toml").problem()
    (point,), (beam,) = problem.points, problem.beams
    assert_allclose(point.path.values, read_plainly(shared / "rig/dipoles32.s33p")[1][0, 32, :32])
    assert_allclose(load_spec(shared / "rig/rig.toml").design().weights, beam.weights)
