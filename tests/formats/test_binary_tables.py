import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat
from scipy.sparse import eye_array

from calibd.errors import InputError
from calibd.formats.code_exports import Provenance, write_codes
from calibd.formats.pages import LARGEST_TABLE_BYTES
from tests.config.benches import calibrated, refusal
from tests.formats.reading import positions_of, weights_of

WEIGHTS = np.array([0.5, 1.125j, -1, 0.5 - 0.1j])


def saved(save, *arguments, **keywords):
    file = io.BytesIO()
    save(file, *arguments, **keywords)
    return file.getvalue()


def workbook(number_format="General", **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell in sheet["A"]:
            cell.number_format = number_format
    return saved(book.save)


@pytest.mark.parametrize(
    "data",
    [
        saved(np.save, WEIGHTS),
        saved(np.save, np.rec.fromarrays([WEIGHTS.real, WEIGHTS.imag], names="re,im")),
        saved(np.savez_compressed, magnitude=abs(WEIGHTS), phase_rad=np.angle(WEIGHTS)),
        saved(savemat, {"anything": WEIGHTS}, oned_as="column"),
        saved(savemat, {"beam": {"re": WEIGHTS.real, "im": WEIGHTS.imag}}, do_compression=True),
        workbook(
            Beam=[["Our taper"], [], ["Re", "Im", "Note"], *([z.real, z.imag, 'a\n"b'] for z in WEIGHTS)]
        ),
    ],
    ids=["npy", "records", "npz", "mat", "structure", "xlsx"],
)
def test_every_container_gives_the_same_weights(data):
    weights, warnings = weights_of(data)
    assert_allclose(weights, WEIGHTS, atol=1e-15)
    assert not warnings


@pytest.mark.parametrize("name", ["w", "weights", "taper"])
def test_a_real_vector_is_a_taper(name):
    assert_array_equal(weights_of(saved(savemat, {name: [0.5, 1, 1, 0.5]}))[0], [0.5, 1, 1, 0.5])


@given(st.lists(st.complex_numbers(min_magnitude=1e-9, max_magnitude=1e9), min_size=1, max_size=5))
def test_arrays_keep_every_digit(values):
    for data in (saved(np.save, np.array(values)), saved(savemat, {"w": np.array(values)})):
        assert_array_equal(weights_of(data)[0], values)


def test_other_variables_are_named():
    warnings = weights_of(saved(savemat, {"w": WEIGHTS, "fc": 2.4e9, "coupling": eye_array(4).tocsc()}))[1]
    assert "passed over 'fc'" in warnings
    assert "passed over 1 of its variables" in warnings


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_a_matrix_of_positions_has_its_unit_in_its_name(turn):
    places_mm = np.arange(15.0).reshape(5, 3)
    assert_allclose(positions_of(saved(savemat, {"positions_mm": turn(places_mm)}))[0], places_mm / 100)


def test_each_table_finds_its_own_sheet_and_names_the_rest():
    data = workbook(Places=[["x (mm)"], [625], [1.25], [1.875]], Beam=[["Weight"], [0.5], [1]])
    assert_allclose(positions_of(data)[0][:, 0], [6.25, 0.0125, 0.01875])
    assert weights_of(data)[1] == "w, sheet Beam is read; passed over sheet Places"


def test_a_unit_that_only_the_format_shows_counts():
    assert_allclose(weights_of(workbook('0.0" dB"', Beam=[["Magnitude"], [20], [0]]))[0], [10, 1])


@pytest.mark.parametrize("suffix", [".csv", ".npz", ".mat"])
def test_exported_codes_read_back(tmp_path, suffix):
    setup, (calibration, _), _ = calibrated()
    write_codes(tmp_path / f"codes{suffix}", calibration, Provenance.of(None, ()))
    assert_array_equal(
        setup.read_codes(tmp_path / f"codes{suffix}").phase_codes, calibration.state.phase_codes
    )
    assert not setup.warnings


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (saved(np.save, np.array([{}, 1], object)), "Python objects, which are never loaded"),
        (saved(np.savez, w=np.array([{}, 1], object)), "Python objects, which are never loaded"),
        (saved(np.save, np.ones((4, 2))), "of shape (4, 2), but no vector"),
        (saved(np.save, np.array([1, np.nan])), "entry 2, weight: NaN"),
        (saved(np.save, np.array([1j, np.nan])), "entry 2"),
        (saved(np.save, WEIGHTS)[:-8], "not a readable NumPy file"),
        (saved(savemat, {"w": WEIGHTS})[:-8], "cut short"),
        (b"MATLAB 7.3".ljust(126) + b"IM", "-v7"),
        (workbook(Beam=[["re", "im"], [1, "=A2"]]), "sheet Beam, row 2, im: the cell is empty"),
        (workbook(), "every sheet is empty"),
        (b"\xd0\xcf\x11\xe0", "save it as CSV or .xlsx"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_file_is_refused_with_its_cause(data, cause):
    assert cause in refusal(weights_of, data)


def test_a_small_file_that_unpacks_past_the_limit_is_refused():
    zeros = np.zeros(LARGEST_TABLE_BYTES + 1, np.uint8)
    assert "unpacked: larger than" in refusal(weights_of, saved(savemat, {"w": zeros}, do_compression=True))
    assert "more numbers than the limit" in refusal(weights_of, saved(np.savez_compressed, w=zeros))
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/workbook.xml", bytes(4 * LARGEST_TABLE_BYTES + 1))
    assert "unpacked: larger than" in refusal(weights_of, file.getvalue())


def test_a_variable_that_lacks_its_imaginary_part_does_not_crash_scipy():
    data = bytearray(saved(savemat, {"re": np.ones(2), "im": np.ones(2)}))
    data[145] |= 8  # the first variable's flag for complex
    assert "damaged" in refusal(weights_of, bytes(data))


SOUND_FILES = [
    saved(np.save, WEIGHTS),
    saved(np.savez, w=WEIGHTS),
    saved(savemat, {"s": {"w": WEIGHTS, "note": "text"}}),
    workbook(Beam=[["weight"], [1]]),
]


@given(st.integers(0, len(SOUND_FILES) - 1), st.floats(0, 1, exclude_max=True), st.integers(0, 255))
def test_a_damaged_file_gives_numbers_or_a_message(which, where, byte):
    data = bytearray(SOUND_FILES[which])
    data[int(where * len(data))] = byte
    try:
        weights, _ = weights_of(bytes(data))
    except InputError:
        return
    assert np.isfinite(weights).all()
