import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from calibd.array.units import to_db
from calibd.calibration.procedures.thesis.update import correction, dither_levels, thesis_dither
from calibd.calibration.settings import ThesisSettings


def test_four_bit_levels_are_those_of_section_4_4():
    magnitudes, phases = dither_levels(4)
    assert_allclose(magnitudes[8:], [0.108, 0.324, 0.54, 0.756, 0.972, 1.188, 1.404, 1.62])
    assert_allclose(phases * 16, np.arange(-15, 16, 2))
    assert magnitudes.var() == pytest.approx(0.9914, abs=1e-4)
    assert phases.var() == pytest.approx(0.332, abs=1e-3)


@pytest.mark.parametrize("bits", [None, 3, 4, 8])
def test_the_dither_has_the_stated_spread(bits):
    dither = thesis_dither(np.random.default_rng(0), (40_000,), ThesisSettings(dither_bits=bits))
    gain_db, phase_deg = to_db(dither), np.angle(dither, deg=True)
    assert_allclose([gain_db.mean(), gain_db.std(), phase_deg.std()], [0, 3, 12 / np.sqrt(3)], atol=0.1)
    assert np.abs(phase_deg).max() <= 12.001
    if bits:
        assert 1 + np.count_nonzero(np.diff(np.sort(gain_db)) > 1e-3) == 2**bits


@given(st.integers(0, 1000), st.integers(1, 12), st.integers(1, 12))
def test_updates_equal_the_equations_written_out(seed, realisations, elements):
    rng = np.random.default_rng(seed)
    inputs = rng.normal(size=(realisations, 2 * elements)).view(complex)
    misses = rng.normal(size=2 * realisations).view(complex)
    gradients = [miss * row.conj() for miss, row in zip(misses, inputs, strict=True)]
    normalised = [each / np.vdot(row, row) for each, row in zip(gradients, inputs, strict=True)]
    largest = np.linalg.eigvalsh(np.mean([np.outer(row.conj(), row) for row in inputs], axis=0))[-1]
    assert_allclose(correction("thesis", inputs, misses), np.mean(normalised, axis=0))
    assert_allclose(correction("lms", inputs, misses), np.mean(gradients, axis=0) / largest)
