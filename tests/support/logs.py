"""Logs as someone else's script would write them, and a configuration with parts but no instruments."""

import numpy as np

from calibd import States, parse_setup


def parts_text(elements=8, frequencies="2.4", attenuators=True, path=None, more=""):
    path = path or 'model = "geometry", position_wavelengths = [0, 4, 0]'
    return f"""
frequency_ghz = {frequencies}
array = {{layout = "linear", elements = {elements}}}
beam = {{method = "uniform"}}
probe_path = {{{path}}}
phase_shifters = {{bits = 6, direction = "delay"}}
{"attenuators = {step_db = 0.5, max_db = 31.5}" * attenuators}
{more}
"""


def parts_only(*arguments, **options):
    return parse_setup(parts_text(*arguments, **options))


def random_states(count, elements=8, deepest=16, seed=0):
    rng = np.random.default_rng(seed)
    return States(rng.integers(0, deepest + 1, (count, elements)), rng.integers(0, 64, (count, elements)))


def steered_states(count, elements=8, widest_deg=90):
    sines = np.sin(np.radians(np.linspace(-widest_deg, widest_deg, count)))
    codes = np.rint(32 * np.outer(sines, np.arange(elements) - (elements - 1) / 2)).astype(int) % 64
    return States(np.zeros_like(codes), codes)


def write_log(path, states, readings, **more_columns):
    """Write codes with re and im, or with power_dbm if the readings are real."""
    numbers, readings = range(1, states.phase_codes.shape[1] + 1), np.ravel(readings)
    columns = {f"attenuator_code_{n}": states.attenuator_codes[:, n - 1] for n in numbers}
    columns |= {f"phase_code_{n}": states.phase_codes[:, n - 1] for n in numbers} | more_columns
    if np.iscomplexobj(readings):
        columns |= {"re": readings.real, "im": readings.imag}
    else:
        columns["power_dbm"] = 20 * np.log10(readings)
    with path.open("w") as file:
        for row in [columns, *zip(*columns.values(), strict=True)]:
            print(*row, sep=",", file=file)
    return path
