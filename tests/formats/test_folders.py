"""Folders of Touchstone files: one for each state, or one for each element."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from calibd.array.units import phasor
from calibd.formats.inputs import Inputs
from calibd.formats.state_names import files_by_code
from calibd.formats.states import read_states
from tests.config.benches import refusal, setup_of, touchstone_text

FOUR = {"layout": "linear", "elements": 4}
LINE = {"driver": "template", "address": "socket://127.0.0.1:1", "identify": "*IDN?"}
IN_DB = LINE | {"step_db": 1, "max_db": 3, "states": "states", "set": "ATT {channel},{db}", "expect": "OK"}
METER = LINE | {"fetch": "READ?", "format": "re,im"}


def two_port(s21, s12=0):
    return touchstone_text([2.4], [[[0, s12], [s21, 0]]])


def by_code(stems):
    inputs = Inputs()
    files = files_by_code(inputs, "part", sorted(f"part/{stem}.s2p" for stem in stems))
    return [file[len("part/") : -len(".s2p")] for file in files], "\n".join(inputs.notes.warnings)


@pytest.mark.parametrize(
    ("stems", "warning"),
    [
        ("ps_00 ps_01 ps_10 ps_11", ""),
        ("0 1 10 11 100", ""),
        ("0dB 1dB 2dB", ""),
        ("0deg 6deg 11deg 17deg", ""),
        ("state0_0deg state1_90deg state2_180deg", ""),
        ("-0.5dB -1.5dB -2.5dB -3.5dB", "-0.5dB.s2p is code 0"),
        ("0deg -90deg -180deg", "0deg.s2p is code 0"),
        ("s1 s2 s3 s4", "codes 0 to 3 in the order of their numbers"),
        ("ps_0 ps_90 ps_180 ps_270", "codes 0 to 3 in the order of their numbers"),
        ("0dB 3dB 10dB 30dB", "unevenly spaced"),
        ("V0 V0.5 V1 V2", "unevenly spaced"),
        ("state0_ref state1 state2 state3", "state0_ref.s2p: named unlike the others"),
    ],
)
def test_names_give_the_codes(stems, warning):
    ordered, warnings = by_code(stems.split())
    assert ordered == stems.split()
    assert warning in warnings if warning else not warnings


@given(
    st.sampled_from(["{}", "{:03}", "{:06b}", "0b{:06b}", "{:02X}", "{:x}", "0x{:02x}"]),
    st.integers(2, 6),
    st.data(),
)
def test_a_count_in_any_base_is_read_and_a_gap_in_it_is_refused(form, bits, data):
    stems = [f"PE44820_{form.format(code)}_25C" for code in range(2**bits)]
    assert by_code(stems) == (stems, "")
    if bits > 2:
        del stems[data.draw(st.integers(0, len(stems) - 2))]
        refusal(by_code, stems)


@pytest.mark.parametrize("odd", ["ref", "thru1", "cal_2024", "03 (2)", "03 - Copy"])
def test_a_file_that_is_no_state_is_named_and_passed_over(odd):
    ordered, warnings = by_code(["00", "01", "02", "03", odd])
    assert ordered == ["00", "01", "02", "03"]
    assert f"passed over {odd}.s2p" in warnings


@pytest.mark.parametrize(
    ("stems", "cause"),
    [
        ("state0 state1 state2 state4 state8 state16 state32 state63", "no file for number 3"),
        ("0dB 0.5dB 1dB 2dB 4dB 8dB 16dB 31.5dB", "no file for number 1.5"),
        ("0deg 5.6deg 11.25deg 22.5deg 45deg 90deg 180deg", "no file for number"),
        ("0 5.6 11.25 22.5 45 90 180", "no file for number"),
        ("000 001 010 100", "no file for number 3"),
        ("code0 code4 code8", "no file for number 1"),
        ("s1 s2 s3 s4 s5 s6 s7", "no file for number 0"),
        ("ref 1dB 2dB 3dB", "ref.s2p may be code 0"),
        ("a0 a1 b0 b1", "have the same number"),
    ],
)
def test_names_that_leave_a_code_unknown_are_refused(stems, cause):
    assert cause in refusal(by_code, stems.split())


def test_a_pattern_chooses_files_and_the_record_gives_the_same(tmp_path):
    (tmp_path / "part").mkdir()
    for stem, phase_deg in {"a0": 0, "a1": -90, "b0": 5, "b1": 7, "aref": 9}.items():
        (tmp_path / "part" / f"{stem}.s2p").write_text(two_port(phasor(0, phase_deg)))
    inputs = Inputs(tmp_path)
    assert_allclose(read_states(inputs, "part/a*.s2p", [2.4e9])[0].table, [1, -1j], atol=1e-12)
    again = Inputs.recorded(inputs.files)
    assert_allclose(read_states(again, "part/a*.s2p", [2.4e9])[0].table, [1, -1j], atol=1e-12)
    assert again.notes.warnings == inputs.notes.warnings != []
    assert "no file matches" in refusal(read_states, inputs, "part/c*.s2p", [2.4e9])


def attenuator(levels_db):
    files = {f"states/{stem}.s2p": two_port(phasor(level_db, 0)) for stem, level_db in levels_db.items()}
    return setup_of(files, attenuators=[IN_DB], probe=METER)


def test_the_safe_code_of_states_named_by_gain_commands_the_most_loss():
    setup = attenuator({f"{each}dB": each for each in (-0.5, -1.5, -2.5, -3.5)})
    assert setup.controls[0].attenuators.parts[0].safe_code == 3


def test_states_are_compared_with_the_steps_of_the_driver():
    assert "the safe state would be the least loss" in refusal(attenuator, {0: -3, 1: -2, 2: -1, 3: 0})
    assert "adds 2 dB of loss by `states`, but 1 dB" in attenuator({"0dB": 0, "2dB": -2}).warnings[0]


def path_of(stems, **keys):
    files = {f"path/{stem}.s2p": two_port(phasor(-30, -10 * n), 0.5) for n, stem in enumerate(stems, 1)}
    table = {"model": "touchstone", "file": "path", "probe_port": 2} | keys
    return (
        setup_of(files, array=FOUR, beam={"method": "uniform"}, probe_path=table).probe_paths()[0].path.values
    )


def test_one_file_for_each_element_is_a_probe_path():
    path = phasor(-30, [-10, -20, -30, -40])
    assert_allclose(path_of(["Port1", "Port2", "Port3", "Port4"]), path)
    assert_allclose(path_of(["e0", "e1", "e2", "e3", "thru"], file="path/*.s2p"), path)
    assert_allclose(path_of(["10", "9", "2", "1", "3"], element_ports=[10, 9, 2, 1]), path)
    assert_allclose(path_of("1234", probe_port=1), np.full(4, 0.5))


def test_a_receiving_array_takes_the_other_direction():
    files = {f"path/{n}.s2p": two_port(0, 0.1 * n) for n in range(1, 5)}
    table = {"model": "touchstone", "file": "path", "probe_port": 2}
    setup = setup_of(files, array=FOUR, probe_path=table, signal_path={"direction": "receive"})
    assert_allclose(setup.probe_paths()[0].path.values, [0.1, 0.2, 0.3, 0.4])


@pytest.mark.parametrize(
    ("stems", "keys", "cause"),
    [
        ("1235", {}, "no file for number 4"),
        ("12345", {}, "has 5 files, for 4 elements"),
        ("1234", {"probe_port": 5}, "probe_port is 1 or 2"),
        ("1234", {"element_ports": "1-3"}, "lists 3 ports"),
    ],
)
def test_a_folder_that_does_not_fit_the_array_is_refused(stems, keys, cause):
    assert cause in refusal(path_of, stems, **keys)


def test_a_file_that_a_folder_passed_over_can_still_be_read(tmp_path):
    (tmp_path / "data").mkdir()
    for stem, s21 in (("state0", 1), ("state1", 1j), ("state2", -1), ("coupling", 0.1)):
        (tmp_path / "data" / f"{stem}.s2p").write_text(two_port(s21))
    inputs = Inputs(tmp_path)
    read_states(inputs, "data", [2.4e9])
    assert inputs.text("data/coupling.s2p") == two_port(0.1)


def test_a_recorded_folder_leaves_out_its_subfolders_as_one_on_disk_does():
    inputs = Inputs.recorded({"data/0.s2p": b"", "data/shifter/0.s2p": b""})
    assert inputs.listing("data") == inputs.listing("data/*.s2p") == ["data/0.s2p"]


@pytest.mark.parametrize(
    "names",
    [
        ["V0.s2p", "V0.5.s2p", "V2.s2p", "V10.S2P"],
        ["PE44820-8.s2p", "PE44820-9.s2p", "PE44820-10.s2p", "PE44820-11.s2p"],
        ["bias_-2.s2p", "bias_-1p5.s2p", "bias_0.s2p", "bias_1,5.s2p"],
    ],
)
def test_a_folder_is_sorted_by_number_and_can_be_read_again_from_the_record(tmp_path, names):
    responses = phasor(0, [0, -40, -80, -120])
    (tmp_path / "part").mkdir()
    for name, response in zip([*names, "LICENSE", "._V1.s2p"], [*responses, 1, 1], strict=True):
        (tmp_path / "part" / name).write_text(two_port(response))
    inputs = Inputs(tmp_path)
    assert_allclose(read_states(inputs, "part/", [2.4e9])[0].table, responses)
    assert_allclose(read_states(Inputs.recorded(inputs.files), "part/", [2.4e9])[0].table, responses)


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["1.s2p", "01.s2p"], "have the same number"),
        (["a1_b2.s2p", "a2_b1.s2p"], "more than one number changes"),
        (["1.s2p", "thru.s2p"], "not numbered like"),
        (["0.s2p", "1.s2p", "3.s2p"], "no file for number 2"),
        (["notes.txt"], "no Touchstone files"),
    ],
)
def test_a_folder_whose_order_is_unknown_is_refused(names, cause):
    inputs = Inputs.recorded({f"part/{name}": two_port(1).encode() for name in names})
    assert cause in refusal(read_states, inputs, "part", [2.4e9])
