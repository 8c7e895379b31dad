"""Lengths and frequencies in the user's units."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from calibd.config.loading import load_spec
from tests.config.benches import refusal, setup_of

PER_METRE = {"mm": 1000, "cm": 100, "m": 1, "in": 1 / 0.0254}


@given(st.sampled_from(list(PER_METRE)), st.floats(0.02, 0.2), st.integers(1000, 9000))
def test_every_length_takes_every_unit(unit, spacing_m, frequency_mhz):
    scale, wavelength_m = PER_METRE[unit], 299.792458 / frequency_mhz
    setup = setup_of(
        frequency_ghz=None,
        frequency_mhz=frequency_mhz,
        array={"layout": "linear", "elements": 8, f"Spacing_{unit.upper()}": spacing_m * scale},
        probe_path={"model": "geometry", f"position_{unit}": [0, 0, 2 * scale]},
        simulator={f"probe_{unit}": [0, 0, 2 * scale]},
    )
    assert setup.frequencies_hz == (frequency_mhz * 1e6,)
    assert setup.config.array.spacing_wavelengths == pytest.approx(spacing_m / wavelength_m)
    assert_allclose(setup.config.probe_path.position_wavelengths, [0, 0, 2 / wavelength_m])
    assert_allclose(setup.bench().truth.array.true_path()[0], setup.probe_paths()[0].path.values)


def test_frequencies_in_hertz_name_the_same_array():
    in_hertz = setup_of(frequency_ghz=None, frequency_hz=[4_100_000_000, 2.4e9])
    assert in_hertz.identity.key == setup_of(frequency_ghz=[4.1, 2.4]).identity.key


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        (
            {"spacing_mm": 60, "spacing_wavelengths": 0.5},
            "array.spacing_mm: is given twice, in different units",
        ),
        ({"spacing_mm": 60, "spacing_in": 2}, "array.spacing_in: is given twice"),
        ({"spacing_mm": -60}, "array.spacing_mm: must be greater than 0"),
        ({"spacing_mm": "wide"}, "array.spacing_mm: must be a number"),
        ({"spacing_mm": 10**400}, "array.spacing_mm: must be less"),
        ({"elements_mm": 3}, "array.elements_mm: unknown key"),
    ],
)
def test_a_wrong_length_is_named_as_it_was_written(keys, complaint):
    assert complaint in refusal(setup_of, array={"layout": "linear", "elements": 8} | keys)


def test_a_length_needs_a_frequency(tmp_path):
    spec = tmp_path / "spec.toml"
    spec.write_text('array = { layout = "linear", elements = 8, spacing_mm = 60 }\nbeam.method = "uniform"')
    assert "array.spacing_mm: a length in mm needs the frequency" in refusal(load_spec, spec)
