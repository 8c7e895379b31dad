import lzma

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from calibd.array.layouts import geometry_at
from calibd.errors import InputError
from calibd.formats.exports import csv_text, write_weights
from calibd.formats.numbers import parse_number
from calibd.formats.pages import LARGEST_TABLE_BYTES, MOST_ROWS
from calibd.formats.tables import read_codes, read_positions, read_weights
from tests.config.benches import refusal, setup_of

WEIGHTS = [0.5j, 1, -0.25]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize(
    "text",
    [
        "element,re,im\n1,0,0.5\n2,1,0\n3,-0.25,0",
        "re,im\n0,0.5\n1,0\n-0.25,0\n",
        "ELEMENT;Real;Imag\r\n3;-0,25;0\r\n;;\r\n1;0;0,5\r\n\r\n2;1;0\r\n",
        "Element\tMagnitude\tPhase (°)\n1\t0.5\t90\n2\t1\t0\n3\t0.25\t-180\n",
        "Weights, by phase\n\nelement,Gain [dB],phaseDeg\n1,-6.0206,90\n2,0,0\n3,-12.0412,180\n",
        "element,amplitude,angle_rad\n0,0.5,1.5707963\n1,1,0\n2,0.25,3.1415927\n",
        "element,attenuation_db,phase_deg\n1,6.0206 dB,90°\n2,0,0\n3,12.0412,180\n",
        "element,magnitude,phase\n-,dB,deg\n1,-6.0206,90\n2,0,0\n3,-12.0412,180\n",
        'sep=,\n"element","re","im","note"\n1,"0,0","0,5","a, b"\n2,1,0,\n3,"\u22120,25",0,\n',
        "# re im\n0 5e-1\n  1   0\n# a remark\n-2.5E-1 0\n",
        "re,im,magnitude,phase_deg\n0,0.5,0.5,90\n1,0,1,0\n-0.25,0,0.25,180\n",
    ],
)
def test_every_spelling_gives_the_same_weights(text):
    assert_allclose(read_weights(text.encode(), "w.csv"), WEIGHTS, atol=1e-6)


@given(
    values=st.lists(st.complex_numbers(min_magnitude=1e-6, max_magnitude=1e6), min_size=1, max_size=6),
    encoding=st.sampled_from(ENCODINGS),
    delimiter=st.sampled_from([",", ";", "\t", " "]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    decimal_comma=st.booleans(),
    data=st.data(),
)
def test_weights_survive_any_way_of_saving(values, encoding, delimiter, line_end, decimal_comma, data):
    mark = "," if decimal_comma and delimiter != "," else "."
    rows = [
        [str(n), *(repr(x).replace(".", mark) for x in (z.real, z.imag))] for n, z in enumerate(values, 1)
    ]
    lines = [
        "Maße bei 23 °C",
        "",
        *map(delimiter.join, [["Element", "RE", "Im"], *data.draw(st.permutations(rows))]),
    ]
    assert_array_equal(read_weights(line_end.join(lines).encode(encoding), "w.csv"), values)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0.5,10\n1,20\n", "no header names the columns"),
        ("re,im\n", "no rows"),
        ("re,im\n1,nan\n", "line 2, im: NaN"),
        ("re,im\n1,0\n-Inf,0\n", "line 3, re: infinity"),
        ("re,im\n1e999,0\n", "infinity"),
        ("re,im\n1,\n", "the cell is empty"),
        ("re,im\n1,0\n#N/A,0\n", "'#N/A' is not a number"),
        ("re,im\n0,5,0,25\n", "separate the columns by semicolons"),
        ("re;im\n1,234;0.5\n", "group thousands"),
        ("magnitude,phase\n1,3\n", "degrees or radians"),
        ("gain,phase_deg\n1,3\n", "do not give the values"),
        ("re,phase_deg\n1,3\n", "do not give the values"),
        ("magnitude,phase_deg\n-3,0\n", "if these are dB"),
        ("magnitude,phaes_deg\n1,30\n", "did you mean phase_deg?"),
        ("re,im,magnitude,phase_deg\n1,0,1,90\n", "forms that disagree"),
        ("re,real,im\n1,1,0\n", "more than one column means re"),
        ("element,re,im\n1,1,0\n1,1,0\n", "line 3, element: 1 is there twice"),
        ("element,re,im\n1,1,0\n3,1,0\n", "no row for element 2"),
        ("element,re,im\n1.5,1,0\n", "not a whole number"),
        ("no,re,im\n2,1,0\n1,0,1\n", "call it element"),
        ("re,im\n0,0\n", "every weight is zero"),
        ("# calibd-weights version 2\nre,im\n1,0\n", "format version 2"),
        ("PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(text, cause):
    message = refusal(read_weights, text.encode(), "w.csv")
    assert message.startswith("w.csv")
    assert cause in message


@given(st.text('reim,;\t "\n01.-e#%x', max_size=40) | st.text(max_size=20), st.sampled_from(["", "re,im\n"]))
def test_any_text_gives_finite_weights_or_a_message(text, header):
    try:
        weights = read_weights((header + text).encode(), "w.csv")
    except InputError:
        return
    assert np.isfinite(weights).all()


@pytest.mark.parametrize(
    ("cell", "value"),
    [("1,250.5", 1250.5), ("1.250,5", 1250.5), ("1 250,5", 1250.5), ("2.400.000", 2.4e6), ("0x1F", 31)],
)
def test_grouped_and_hexadecimal_numbers(cell, value):
    assert parse_number(cell) == value


def test_tables_past_the_limits_are_refused():
    assert "the limit is" in refusal(read_weights, b"re,im\n" + b"1,0\n" * MOST_ROWS, "w.csv")
    packed = lzma.compress(b" " * (LARGEST_TABLE_BYTES + 1), preset=0)
    assert "limit of 16 MB" in refusal(read_weights, packed, "w.csv.xz")


def test_positions_in_lengths_are_turned_into_wavelengths():
    text = b"Element;X (mm);z_m\n2;100;0,3\n1;-50;0\n"
    assert_allclose(read_positions(text, "p.csv", 2.99792458e9), [[-0.5, 0, 0], [1, 0, 3]])
    assert "needs frequency_ghz" in refusal(read_positions, text, "p.csv")


@pytest.mark.parametrize("header", ["x,y", "x_wavelengths,y (yd)", "x_wavelengths,ypos", "x_mm,north"])
def test_no_axis_is_guessed_or_passed_over(header):
    assert "the column" in refusal(read_positions, f"{header}\n0,1\n".encode(), "p.csv", 1e9)


def test_written_weights_read_back_exactly_as_weights_and_as_positions(tmp_path):
    rng = np.random.default_rng(0)
    geometry, weights = geometry_at(rng.normal(size=(5, 3))), rng.normal(size=5) + 1j * rng.normal(size=5)
    write_weights(tmp_path / "w.csv", geometry, weights)
    data = (tmp_path / "w.csv").read_bytes()
    assert_array_equal(read_weights(data, "w.csv"), weights)
    assert_array_equal(read_positions(data, "w.csv"), geometry.positions_wavelengths)


def test_text_cannot_become_a_formula():
    assert csv_text(["=a"], [["@b"], ["-1.5"], [np.float64(-2)]]) == "'=a\n'@b\n-1.5\n-2.0\n"


@pytest.fixture(scope="module")
def pair():
    """Two elements behind one attenuator."""
    attenuators = [{"driver": "sim", "min_db": 1, "elements_per_channel": 2}]
    return setup_of(array={"layout": "linear", "elements": 2}, attenuators=attenuators).controls[0]


def test_codes_come_from_settings_in_db(pair):
    state = read_codes(b"element;attenuation_db;phase_code\n2;3,5;63\n1;3,5;0\n", "c.csv", pair)
    assert (state.attenuator_codes.tolist(), state.phase_codes.tolist()) == ([7, 7], [0, 63])


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("3.3,0\n3.3,0", "not a setting"),
        ("40,0\n40,0", "not a setting"),
        ("0.5,0\n0.5,0", "least attenuation"),
        ("3,64\n3,0", "outside 0 to 63"),
        ("3,0\n4,0", "shared channel"),
        ("3,0", "the array has 2"),
    ],
)
def test_codes_that_the_bench_cannot_take_are_refused(pair, rows, cause):
    assert cause in refusal(read_codes, f"attenuation_db,phase_code\n{rows}".encode(), "c.csv", pair)
