"""Computing time and memory of large arrays, through the runner and the store, each in a fresh process."""

import tempfile
import time
from pathlib import Path

from benchmarks._fresh_process import in_fresh_process, peak_memory_gb
from benchmarks.figures import Figure
from calibd import Lab, parse_setup

CONFIG = """
frequency_ghz = 2.4
array = {{layout = "planar", columns = {columns}, rows = {rows}, spacing_wavelengths = 0.5}}
beam = {{method = "taylor", sidelobe_db = -25}}
probe_path = {{model = "geometry", position_wavelengths = [0, 0, {columns}]}}
calibration = {{max_readings = {readings}, learn_states = {tables}}}
attenuators = [{{driver = "sim"}}]
phase_shifters = [{{driver = "sim"}}]
probe = {{driver = "sim"}}
simulator = {{snr_db = 55, probe_wavelengths = [0, 0, {columns}]}}
"""


def measure(out: Path) -> list[Figure]:
    gains_s, gains_gb, gains_error = _cost(64, 64, 2 * 4096 + 56, tables=False)
    small_s, _, _ = _cost(8, 4, 32 * 32, tables=True)
    large_s, large_gb, large_error = _cost(20, 16, 32 * 320, tables=True)
    return [
        Figure("gains only, N = 4,096, 2N dither readings: computing", gains_s, "s", at_most=10),
        Figure("the same: peak memory", gains_gb, "GB", at_most=1),
        Figure("the same: expected error", 100 * gains_error, "%"),
        Figure("state tables, N = 320, 32N readings: computing", large_s, "s", at_most=60),
        Figure("the same: peak memory", large_gb, "GB", at_most=1),
        Figure("the same: expected error", 100 * large_error, "%"),
        Figure(
            "the same: time over that at N = 32 (readings x elements is 100)", large_s / small_s, at_most=100
        ),
    ]


def _cost(columns: int, rows: int, readings: int, tables: bool) -> tuple[float, float, float]:
    text = CONFIG.format(columns=columns, rows=rows, readings=readings, tables=str(tables).lower())
    return in_fresh_process(_calibrate, text)


def _calibrate(text: str) -> tuple[float, float, float]:
    setup = parse_setup(text)
    setup.design()  # loads SciPy's windows, which is not the calibration's time
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        run = Lab(folder, reports=False).calibrate(setup)
        seconds = time.process_time() - start
    return seconds, peak_memory_gb(), run.calibrations[0].budget.expected
