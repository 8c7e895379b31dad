import lzma

import numpy as np
import pytest
from numpy.testing import assert_allclose

from calibd.array.units import phasor
from calibd.formats.inputs import Inputs
from calibd.formats.states import read_states
from tests.config.benches import refusal, setup_of


def parts_of(text, *frequencies_hz):
    return read_states(Inputs.recorded({"s.csv": text}), "s.csv", frequencies_hz or [2e9])


def test_a_table_is_sorted_by_code_and_scaled_to_its_strongest_state():
    parts = parts_of(b"Code;Gain (dB);Phase (deg)\n2;-9;-170\n0;-8;10\n1;-7,5;-60\n", 1e9, 2e9)
    for part in parts:
        assert_allclose(part.table, phasor([-0.5, 0, -1.5], [10, -60, -170]))
    assert len(parts) == 2


def test_a_table_with_frequencies_is_interpolated_but_not_extrapolated():
    text = b"frequency_ghz,code,phase_deg\n3,1,-150\n2,0,0\n2,1,-100\n3,0,0\n"
    assert_allclose(np.angle([part.table[1] for part in parts_of(text, 2e9, 2.2e9)], deg=True), [-100, -110])
    assert "outside the file's range" in refusal(parts_of, text, 4e9)


def test_a_packed_table_of_settings_need_not_be_monotonic():
    text = lzma.compress(b"Frequency(Hz),0,1,0.5\n2e9,0,0.4,0.6\n1e9,0,1,0.5\n")
    assert_allclose(parts_of(text)[0].loss_db([0, 1, 2]), [0, 0.6, 0.4], atol=1e-12)


def test_settings_may_be_titled_by_gain_and_with_their_unit():
    text = b"Frequency (GHz),-1 dB,0 dB,-0.5 dB\n2,1.1,0,0.6 dB\n"
    assert_allclose(parts_of(text)[0].loss_db([0, 1, 2]), [0, 0.6, 1.1], atol=1e-12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("code,phase_deg\n1,0\n2,90\n", "no row for code 0"),
        ("gain_db,phase_deg\n0,0\n0,90\n", "needs the column code"),
        ("code,re,im\n0,1,0\n1,0,0\n", "code 1 is zero"),
        ("code,phase_deg\n0,5\n", "two different states"),
        ("code,attenuation_db\n0,0\n1,-3\n", "call the column gain_db"),
        ("frequency,code,phase_deg\n2,0,0\n2,1,9\n", "unit of frequency"),
        ("frequency_ghz,code,phase_deg\n2,0,0\n2,1,9\n3,0,0\n", "2 codes at 2 GHz but 1 at 3 GHz"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(text, cause):
    assert cause in refusal(parts_of, text.encode())


def test_a_shifter_table_without_phases_is_refused():
    shifters = [{"driver": "sim", "states": "s.csv"}]
    message = refusal(setup_of, {"s.csv": "code,gain_db\n0,0\n1,-1\n"}, phase_shifters=shifters)
    assert "every state has the same phase" in message
