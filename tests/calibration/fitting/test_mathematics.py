"""The pieces, against closed forms and dense linear algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from calibd.array.controls import Control, Controls, Part, States
from calibd.array.coupling import mutual_impedance_ohm
from calibd.array.numbering import name_elements
from calibd.array.units import phasor, thesis_error_db, weight_error
from calibd.calibration.codes.choice import Search, choose_codes
from calibd.calibration.dither import orthogonal_states
from calibd.calibration.fitting.nlms import Nlms
from calibd.calibration.fitting.phase_retrieval import retrieve
from calibd.calibration.fitting.priors import departures
from calibd.calibration.fitting.solver import conjugate_gradients
from calibd.calibration.fitting.table_posterior import TablePosterior
from calibd.calibration.model import ArrayModel

SEEDS = st.integers(0, 2**32)


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def uniform_controls(elements, attenuator, shifter):
    return Controls(
        attenuators=Control.uniform(attenuator, elements), shifters=Control.uniform(shifter, elements)
    )


@given(SEEDS, st.integers(1, 20), st.lists(st.integers(1, 30), min_size=1, max_size=4))
def test_nlms_on_orthogonal_dither_is_least_squares(seed, elements, extras):
    rng = np.random.default_rng(seed)
    controls = uniform_controls(elements, Part.absent(), Part.shifter(24, "delay"))
    blocks = [controls.response(orthogonal_states(controls, elements + extra, rng)) for extra in extras]
    readings = [gaussian(rng, len(block)) for block in blocks]
    loop = Nlms(gaussian(rng, elements))
    for block, values in zip(blocks, readings, strict=True):
        loop.update(block, values)
    inputs = np.concatenate(blocks)
    expected = np.linalg.lstsq(np.column_stack([inputs, np.ones(len(inputs))]), np.concatenate(readings))[0]
    assert_allclose(loop.gains, expected[:-1], atol=1e-5)


@given(SEEDS, st.integers(3, 24))
def test_phase_retrieval_finds_planted_gains(seed, elements):
    rng = np.random.default_rng(seed)
    inputs = phasor(0, rng.uniform(0, 360, (max(10 * elements, 96), elements)))
    planted = phasor(rng.normal(0, 3, elements + 1), rng.uniform(0, 360, elements + 1))
    gains, leakage = retrieve(inputs, np.abs(inputs @ planted[:-1] + planted[-1]))
    assert weight_error(np.append(gains, leakage), planted) < 1e-3


@given(SEEDS)
def test_phase_retrieval_counts_an_element_that_never_moves_as_leakage(seed):
    rng = np.random.default_rng(seed)
    inputs, planted = phasor(0, rng.uniform(0, 360, (96, 6))), phasor(0, rng.uniform(0, 360, 6))
    inputs[:, 5] = 0.3 + 0.7j
    gains, leakage = retrieve(inputs, np.abs(inputs @ planted + 0.01 * gaussian(rng, 96)))
    assert gains[5] == 0
    assert weight_error(np.append(gains[:5], leakage / inputs[0, 5]), planted) < 0.02


@given(SEEDS)
def test_conjugate_gradients_solves_a_badly_scaled_system(seed):
    rng = np.random.default_rng(seed)
    factor = gaussian(rng, 30, 8) * np.logspace(0, 5, 8)
    matrix, planted = factor.conj().T @ factor, gaussian(rng, 8) / np.logspace(0, 5, 8)
    found = conjugate_gradients(
        lambda x: matrix @ x,
        lambda r: r / matrix.diagonal(),
        matrix @ planted,
        reduction=1e-20,
        enough=0,
        most=50,
    )
    assert_allclose(found, planted, rtol=1e-6)


def test_the_low_rank_posterior_equals_the_dense_one():
    rng, part, elements, readings = np.random.default_rng(0), Part.shifter(4, "delay"), 3, 200
    codes, snr = rng.integers(16, size=(elements, readings)), np.array([50.0, 400, 3000])
    values = part.response(codes) * rng.uniform(0.3, 1, codes.shape)
    columns = values[:, :, None] * np.eye(16)[codes]
    belief = TablePosterior(part, np.arange(elements), is_shifter=True)
    belief.condition(np.sum(np.abs(columns) ** 2, axis=1), columns.mean(axis=1), readings, snr)

    kinds = departures(part, is_shifter=True)
    prior = np.kron(np.ones((3, 3)), sum(kind.shared_rms**2 * kind.shape for kind in kinds))
    precision = (
        np.linalg.inv(prior + np.kron(np.eye(3), sum(kind.own_rms**2 * kind.shape for kind in kinds))) + 0j
    )
    for index in range(elements):
        nuisance = np.column_stack([values[index], np.ones(readings)])
        own = columns[index] - nuisance @ np.linalg.lstsq(nuisance, columns[index])[0]
        precision[16 * index : 16 * index + 16, 16 * index : 16 * index + 16] += (
            snr[index] * own.conj().T @ own
        )
    covariance, residual = np.linalg.inv(precision), gaussian(rng, 3, 16)
    assert weight_error(belief.precondition(residual).ravel(), covariance @ residual.ravel()) < 1e-3
    centring = np.eye(16) - belief.gain_weights[0]
    assert_allclose(
        belief.variance()[0], (centring @ covariance[:16, :16] @ centring.conj().T).diagonal().real, 0.01
    )


@given(SEEDS)
def test_without_a_search_each_element_gets_its_nearest_state(seed):
    rng = np.random.default_rng(seed)
    attenuator = Part.tabulated(phasor(-np.append(0, rng.uniform(1, 20, 7)), rng.uniform(-30, 30, 8)))
    controls = uniform_controls(5, attenuator, Part.tabulated(phasor(0, rng.uniform(0, 250, 9))))
    channels, target = gaussian(rng, 5), gaussian(rng, 5)
    state = choose_codes(
        ArrayModel.nominal(controls, channels), channels, target, Search(0, phase_span_deg=0)
    )
    every = channels * controls.response(States(*np.indices((8, 9)).reshape(2, -1, 1).repeat(5, axis=2)))
    aim = target * np.min(np.abs(channels / target))
    assert_allclose(
        np.abs(channels * controls.response(state) - aim), np.abs(every - aim).min(axis=0), atol=1e-12
    )


def test_the_search_beats_plain_rounding_and_keeps_the_level():
    rng = np.random.default_rng(1)
    controls = uniform_controls(16, Part.attenuator(1, 31), Part.shifter(4, "delay"))
    channels, target = phasor(rng.normal(0, 1, 16), rng.uniform(0, 360, 16)), np.hanning(18)[1:-1] + 0j
    model = ArrayModel.nominal(controls, channels)
    plain, searched = (
        channels * controls.response(choose_codes(model, channels, target, search))
        for search in (Search(0, phase_span_deg=0), Search(1))
    )
    assert weight_error(searched, target) < 0.9 * weight_error(plain, target)
    top = np.min(np.abs(channels / target))
    assert abs(np.vdot(target, searched)) / np.vdot(target, target).real > top * abs(phasor(-1, 0))


def test_steps_follow_the_response_and_not_the_code():
    shuffled = Part.tabulated(phasor(0, [170, -170, 100, -120]))
    assert shuffled.shifted(np.array([2, 0, 1, 3]), np.array(1)).tolist() == [0, 1, 3, 3]
    assert Part.shifter(3, "delay").shifted(np.array([0, 7]), np.array([-1, 1])).tolist() == [7, 0]


def test_closed_forms():
    assert mutual_impedance_ohm(np.array([0.5]))[0] == pytest.approx(-12.5 - 29.9j, abs=0.05)
    assert thesis_error_db(np.array([1.1, 0.9]), np.ones(2)) == pytest.approx(-10)
    assert weight_error(3j * np.array([1.1, 0.9]), np.ones(2)) == pytest.approx(0.1)
    assert name_elements([9, 1, 2, 3]) == "elements 1-3, 9"
