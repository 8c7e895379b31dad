"""Small configurations and files, written afresh for each test."""

from functools import cache

import numpy as np
import pytest
import tomli_w

from calibd.config.loading import parse_setup
from calibd.errors import InputError
from calibd.formats.inputs import Inputs


def bench_text(**tables):
    """Eight simulated elements. A table given here replaces the default one, and None removes it."""
    document = {
        "frequency_ghz": 2.4,
        "array": {"layout": "linear", "elements": 8},
        "beam": {"method": "taylor", "sidelobe_db": -22, "nbar": 3},
        "probe_path": {"model": "geometry", "position_wavelengths": [0, 4, 0]},
        "attenuators": [{"driver": "sim"}],
        "phase_shifters": [{"driver": "sim"}],
        "probe": {"driver": "sim"},
    } | tables
    return tomli_w.dumps({key: value for key, value in document.items() if value is not None})


def setup_of(files=None, **tables):
    contents = {name: text.encode() for name, text in (files or {}).items()}
    return parse_setup(bench_text(**tables), Inputs.recorded(contents), "bench.toml")


def refusal(function, *arguments, **keywords):
    """The message with which the call is refused."""
    with pytest.raises(InputError) as raised:
        function(*arguments, **keywords)
    return str(raised.value)


def touchstone_text(frequencies_ghz, matrices):
    lines = ["# GHz S RI R 50"]
    for frequency_ghz, matrix in zip(frequencies_ghz, np.asarray(matrices, complex), strict=True):
        rows = [matrix.T.ravel()] if len(matrix) == 2 else matrix
        numbers = "\n".join(" ".join(f"{z.real:.17g} {z.imag:.17g}" for z in row) for row in rows)
        lines.append(f"{frequency_ghz} {numbers}")
    return "\n".join(lines) + "\n"


def random_network(ports, seed=0):
    """Not reciprocal, so that a transposed matrix shows."""
    rng = np.random.default_rng(seed)
    return 0.05 * (rng.normal(size=(ports, ports)) + 1j * rng.normal(size=(ports, ports)))


def calibrate(setup):
    """The calibrations, and the simulated array that they are of."""
    from calibd.calibration.procedures.calibrate import calibrate
    from calibd.calibration.procedures.procedure import drive

    array = setup.bench().truth.array
    return drive(calibrate(setup.problem(), setup.config.calibration), array.read).calibrations, array


@cache
def calibrated():
    """At two frequencies, steered to 10 degrees, with element 3 dead."""
    beam = {"method": "taylor", "sidelobe_db": -22, "nbar": 3, "steer_deg": 10}
    setup = setup_of(frequency_ghz=[2.4, 2.5], beam=beam, simulator={"dead_elements": [3]})
    return setup, *calibrate(setup)
