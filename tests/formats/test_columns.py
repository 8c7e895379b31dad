"""Every column, unit, label and character of a title is understood, or named in a warning or a refusal."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from calibd.array.units import phasor
from calibd.errors import InputError
from calibd.formats.numbers import parse_complex
from calibd.formats.units import UNITS, units_of
from tests.config.benches import refusal
from tests.formats.reading import positions_of, weights_of

TAPER = np.array([0.5, 1, 1, 0.5])
STEERED = TAPER * phasor(0, [0, 30, 60, 90])
LEVELS_DB, WATTS = ["-6.0206", "0", "0", "-6.0206"], ["0.25", "1", "1", "0.25"]
PHASES = ["0", "30", "60", "90"]
ARRAY_FILE = """# unit: meters
# design frequency: 2997924580 Hz
# Element\tX\tY\tZ\tMagnitude\tPhase\tPhi\tTheta\tGamma
1\t0.00\t0\t0\t0.5\t0\t0\t0\t0
2\t0.05\t0\t0\t1\t20\t0\t0\t0
3\t0.10\t0\t0\t1\t40\t0\t0\t0
4\t0.15\t0\t0\t0.5\t60\t0\t0\t0
"""


def table(header, *columns, between=","):
    return "\n".join([header, *(between.join(map(str, row)) for row in zip(*columns, strict=True))])


def with_unit(cells, unit):
    return [f"{cell}{unit}" for cell in cells]


@pytest.mark.parametrize(
    "text",
    [
        table("Element   Magnitude   Phase (deg)", "1234", TAPER, PHASES, between="   "),
        table("Element No   Level dB   Phase shift (deg)", "1234", LEVELS_DB, PHASES, between=" "),
        table("Level Phase", with_unit(LEVELS_DB, " dB"), with_unit(PHASES, " deg"), between=" "),
        table(
            "Source,Magnitude,Phase", with_unit("1234", ":1"), with_unit(WATTS, "W"), with_unit(PHASES, "deg")
        ),
        "Source,Magnitude,Phase\nP2_T1,1W,30deg\nP4_T1,250mW,1.5707963rad\nP1_T1,0.25W,0\nP3_T1,1W,60deg",
        table("Source,Magnitude,Unit,Phase,Unit", "1234", WATTS, "WWWW", PHASES, ["deg"] * 4),
        table("Element,Magnitude (W),Phase (deg)", "1234", WATTS, PHASES),
        table("Power [dBm],Phase [deg]", LEVELS_DB, PHASES),
        table("Magnitude (V),Phase (deg)", TAPER, PHASES),
        table("Beam weights\n30 dB Taylor\nAmplitude (a.u.),Phase (deg)", TAPER, PHASES),
        table("abs(w),arg(w) (deg)", TAPER, PHASES),
        table("|w|,∠w (°)", TAPER, PHASES),
        table("Element,Level,Phase (deg)", "1234", with_unit(LEVELS_DB, " dB"), PHASES),
        table("Taper,Phase shift", ["50%", "100%", "100%", "50%"], with_unit(PHASES, "°")),
        table("通道,衰减(dB),相位(°)", "1234", [6.0206, 0, 0, 6.0206], PHASES),
        table('Канал,"Ослабление, дБ","Фаза, град"', "1234", [6.0206, 0, 0, 6.0206], PHASES),
        table("Kanal,Dämpfung (dB),Phase (°)", "1234", [6.0206, 0, 0, 6.0206], PHASES),
        table("幅度 Magnitude,φ (deg)", TAPER, PHASES),
        table("Element,Attenuation,Phase\n,dB,deg", "1234", [6.0206, 0, 0, 6.0206], PHASES),
        table("# units: dB, degrees\nmagnitude,phase", LEVELS_DB, PHASES),
        table(
            'remark,magnitude,"Phase\n(deg)"', ['"new\ncable"', '"a\n\n""b"""', "", '2" cable'], TAPER, PHASES
        ),
        table(",magnitude,phase_deg\n# phase as measured", "0123", TAPER, PHASES),
    ],
)
def test_what_people_have_is_read_without_a_warning(text):
    weights, warnings = weights_of(text)
    assert_allclose(weights, STEERED, atol=1e-5)
    assert not warnings


def test_an_array_file_gives_positions_and_weights():
    for frequency_hz in (2.99792458e9, None):
        positions, warnings = positions_of(ARRAY_FILE, frequency_hz)
        assert_allclose(positions, [[x, 0, 0] for x in (0, 0.5, 1, 1.5)])
        assert not warnings
    weights, warnings = weights_of(ARRAY_FILE)
    assert_allclose(weights, TAPER * phasor(0, [0, 20, 40, 60]))
    assert not warnings
    assert "passed over the column 'Theta'" in weights_of(ARRAY_FILE.replace("60\t0\t0", "60\t0\t45"))[1]


@pytest.mark.parametrize(
    "text",
    [
        "weight\n0.5+0i\n0.7+0.7i\n0-1i\n0.5-0.1i",
        "element,w\n1,(0.5+0j)\n2,(0.7+0.7j)\n3,-1j\n4,(0.5-0.1j)",
        "element weight\n1 0.5\n2 0.7 + 0.7i\n3 0 - 1i\n4 0.5 - 0.1i",
        "Excitation;Remark\n0,5∠0°;\n0,7+j0,7;\n1∠-90°;\n0,5-0,1i;",
        "0.5+0i\n0.7+0.7i\n0-1i\n0.5-0.1i",
        "```csv\nweight\n0.5+0i\n0.7+0.7i\n0-1i\n0.5-0.1i\n```",
        "0.5+0i,0.7+0.7i,0-1i,0.5-0.1i",
    ],
)
def test_complex_cells(text):
    assert_allclose(weights_of(text)[0], [0.5, 0.7 + 0.7j, -1j, 0.5 - 0.1j], atol=1e-12)


@given(
    st.complex_numbers(allow_nan=False, allow_infinity=False),
    st.sampled_from("ij"),
    st.sampled_from(["", " "]),
)
def test_any_complex_number_reads_back(value, letter, blank):
    sign = "-" if value.imag < 0 else "+"
    assert parse_complex(f"{value.real!r}{blank}{sign}{blank}{abs(value.imag)!r}{letter}") == value
    assert parse_complex(repr(value)) == value


@pytest.mark.parametrize(
    ("text", "phases_deg", "warning"),
    [
        ("element,magnitude,φ\n1,1,0\n2,1,25", [0, 25], "'φ' has no unit, and is read as degrees"),
        ("magnitude,चरण (deg)\n1,0\n1,25", [0, 25], "the column is read as phase_deg"),
        ("magnitude,phase_deg,Temperature\n1,0,23\n1,25,24", [0, 25], "passed over the column 'Temperature'"),
        ("magnitude,phase_deg,Power (W)\n1,0,4\n1,25,9", [0, 25], "passed over the column 'Power (W)'"),
        ("Source,Phase\n1:1,0deg\n3:1,25deg", [0, 25], "does not count the elements"),
        ("增益(dB),phase_deg,Taper\n0,0,4\n0,25,9", [0, 25], "passed over the column 'Taper'"),
        ("phase_deg,Taper\n0,none\n25,none", [0, 25], "passed over the column 'Taper'"),
        ("re,im,phase_deg\n1,0,5\n1,0,5", [0, 0], "passed over the column 'phase_deg'"),
        ("Source,Phase\nA[1;2],0deg\nA[2;1],25deg", [0, 25], "in the order they stand in"),
    ],
)
def test_what_is_assumed_or_passed_over_is_named(text, phases_deg, warning):
    weights, warnings = weights_of(text)
    assert_allclose(weights, phasor(0, phases_deg))
    assert warning in warnings


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "magnitude,phase_deg\n1,1.5 rad",
            "line 2, phase_deg: '1.5 rad' is in rad, but the column is in deg",
        ),
        ("Magnitude (V),phase_deg\n1 W,0", "is in w, but the column is in v"),
        ("magnitude,phase_deg\n1 W,0\n1 V,0", "is in v, but other cells are in w"),
        ("magnitude,phase_deg\n1 W,0\n2,0", "has no unit"),
        ("Drive,phase_deg\n-6 dB,0", "'Drive' is not understood"),
        ("Level,phase_deg\n50%,0", "'Level' is not understood"),
        ("magnitude,Delay\n1,30°", "'Delay' is not understood"),
        ("magnitude,ϑ\n1,30", "'ϑ' is not understood"),
        ("क्षीणन (dB),phase_deg\n6,0", "gain_db or attenuation_db"),
        ("magnitude,-Phase (deg)\n1,30", "'-' in the title"),
        ("magnitude,Phase (π rad)\n1,0.5", "'π' in the title"),
        ("√magnitude,phase_deg\n1,0", "'√' in the title"),
        ("Magnitude (ওয়াট),phase_deg\n1,0", "in the title"),
        ("Magnitude (furlongs),phase_deg\n1,0", "'Magnitude (furlongs)' is not understood"),
        ("magnitude,phase\n1,0\n1,7.854", "degrees or radians"),
        ("weight\n1∠30", "needs its unit"),
        ("Element,Magnitude\nE1,1W\nE3,1W", "no row for element 2"),
        ("name,magnitude\nE2,1\nE1,0.5", "another order"),
        ("Foo,Bar\n1,2", "'Foo', 'Bar' do not give the values"),
    ],
)
def test_what_could_change_the_result_is_refused(text, cause):
    assert cause in refusal(weights_of, text)


@given(st.text(min_size=1, max_size=6), st.sampled_from(["", " dB", "W", "°"]))
def test_no_column_of_numbers_goes_unmentioned(title, unit):
    title = '"' + title.replace('"', '""') + '"'
    try:
        weights, warnings = weights_of(f"magnitude,{title}\n1,7{unit}\n1,3{unit}\n")
    except InputError:
        return
    assert warnings or weights[0] != weights[1]


@given(
    st.lists(
        st.sampled_from([*'xy ,;\t\n"(#-.∠ij%', "1", "250", "W", "dB", "phase", "weight", "unit", "source"])
    )
)
def test_any_jumble_gives_finite_numbers_or_a_message(pieces):
    for read in (weights_of, positions_of):
        try:
            assert np.isfinite(read("".join(pieces))[0]).all()
        except InputError:
            continue


@pytest.mark.parametrize(
    ("title", "cell", "wavelengths"),
    [
        ("x_inch", "2", 0.508),
        ("x (in)", "2", 0.508),
        ("X [mil]", "2000", 0.508),
        ("x (µm)", "50000", 0.5),
        ("x in millimetres", "50", 0.5),
        ("x/λ0", "0.5", 0.5),
        ("PosX (mm)", "50", 0.5),
        ("x", "5 cm", 0.5),
    ],
)
def test_positions_in_any_unit(title, cell, wavelengths):
    assert_allclose(positions_of(f"element,{title}\n1,0\n2,{cell}")[0], [[0, 0, 0], [wavelengths, 0, 0]])


@given(st.sampled_from(units_of("length")), st.sampled_from(units_of("length")), st.integers(1, 999))
def test_a_unit_in_a_cell_is_compared_with_that_of_the_title(declared, written, value):
    text = f"x ({declared})\n{value} {written}"
    if declared == written:
        assert positions_of(text)[0][0, 0] == pytest.approx(value * UNITS[declared].size / 0.1)
    else:
        assert f"is in {written}, but the column is in {declared}" in refusal(positions_of, text)


def test_an_unknown_unit_of_length_is_named_beside_those_that_are_known():
    message = refusal(positions_of, "element,x_yards\n1,0\n2,1")
    assert "'x_yards'" in message
    assert "mm, um, in, mil" in message


@pytest.mark.parametrize(
    ("text", "last_mm", "warning"),
    [
        ('element,x_mm\n1,0\n2,625\n3,"1,250"\n4,"1,875"', 1875, "1,250 is read as 1250"),
        ('x_mm,y_mm\n0.5,0\n"1,875",0', 1875, ""),
        ('x_mm,y_mm\n"0,5",0\n"1,875",0', 1.875, ""),
        ("x_mm;y_mm\n1,000.5;0\n1,875;0", 1875, ""),
        ("x_mm;y_mm\n0;0\n1,875;0", 1.875, ""),
        ("x_mm;y_mm\n625;0\n1.875;0", 1.875, "may group thousands"),
    ],
)
def test_the_rest_of_the_table_tells_thousands_from_decimals(text, last_mm, warning):
    positions, warnings = positions_of(text)
    assert positions[-1, 0] == pytest.approx(last_mm / 100)
    assert warning in warnings if warning else not warnings


@pytest.mark.parametrize("text", ["x_mm;y_mm\n625;0\n1.250;0", 'x_mm,y_mm\n"1,875",0'])
def test_a_mark_that_nothing_decides_is_refused(text):
    assert "may be decimal or may group thousands" in refusal(positions_of, text)


def test_a_column_of_units_does_not_hide_the_imaginary_part():
    weights, warnings = weights_of("re,im,unit\n1,2,V\n3,4,V")
    assert (weights.tolist(), warnings) == ([1 + 2j, 3 + 4j], "w: passed over the column 'unit'")
