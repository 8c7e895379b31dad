import signal

import numpy as np
import pytest

from calibd.config.loading import parse_setup
from calibd.errors import InputError
from calibd.jobs.foreground import RunError
from calibd.store.store import Store
from tests.support.hardware import READINGS, Hardware, quick_bench


def cut_short(hardware, lab, readings):
    hardware.at_reading(readings - 1, lambda: signal.raise_signal(signal.SIGTERM))
    with pytest.raises(RunError, match="SIGTERM"):
        lab.calibrate(hardware.setup)


@pytest.mark.parametrize("readings", [1, 70, READINGS])
def test_without_noise_a_resumed_run_equals_an_uninterrupted_one(monkeypatch, lab, readings):
    hardware = Hardware(monkeypatch, noise='"none"')
    whole = lab.calibrate(hardware.setup)
    cut_short(hardware, lab, readings)
    resumed = lab.resume()
    np.testing.assert_array_equal(
        resumed.calibrations[0].array.model.gains, whole.calibrations[0].array.model.gains
    )
    assert hardware.holds(whole.summary)
    assert READINGS <= resumed.summary.readings <= hardware.triggers - READINGS <= READINGS + 48
    assert hardware.probe.read_rf()  # as the first attempt found it, not as the safe state left it


def test_a_run_that_lost_its_instrument_can_be_resumed_more_than_once(hardware, lab):
    for attempt in (lambda: lab.calibrate(hardware.setup), lab.resume):
        hardware.break_after(60)
        with pytest.raises(RunError, match="no reply"):
            attempt()
        assert hardware.is_safe
    hardware.mend()
    assert hardware.true_error(lab.resume(1).calibrations[0]) < 0.08


def test_a_bench_that_has_moved_is_refused(hardware, lab):
    cut_short(hardware, lab, 70)
    hardware.array.drift(1, 15)
    with pytest.raises(RunError, match="bench has changed"):
        lab.resume()
    assert hardware.is_safe


@pytest.mark.parametrize("readings", [15, 70, READINGS - 5])
def test_recorded_readings_serve_a_calibd_that_would_choose_other_states(hardware, lab, readings):
    cut_short(hardware, lab, readings)
    with Store(lab.out) as store:
        store.database.rows("""UPDATE runs SET options = '{"calibration": {"seed": 5}}'""")
    resumed = lab.resume()
    assert hardware.triggers - 16 <= resumed.summary.readings <= READINGS + 32  # a stop drops its block
    assert hardware.true_error(resumed.calibrations[0]) < resumed.summary.expected_error < 0.05


def test_another_configuration_must_describe_the_same_parts(hardware, lab):
    cut_short(hardware, lab, 20)
    other = parse_setup(hardware.text.replace('[{ driver = "sim" }]', '[{ driver = "sim", min_db = 3 }]', 1))
    with pytest.raises(InputError, match="min_db is now 3"):
        lab.resume(1, other)


def test_a_finished_run_cannot_be_resumed(hardware, lab):
    lab.calibrate(hardware.setup)
    with pytest.raises(InputError, match="cannot be resumed"):
        lab.resume(1)


@pytest.mark.parametrize(
    ("old", "new", "refusal"),
    [("'tx'", "'rx'", "signal path 'tx', not 'rx'"), ('"sim" }]', '"sim", elements = "8-1" }]', "wiring")],
)
def test_another_configuration_must_lead_the_signal_the_same_way(monkeypatch, lab, old, new, refusal):
    hardware = Hardware(monkeypatch, text=f"signal_path.name = 'tx'\n{quick_bench()}")
    cut_short(hardware, lab, 20)
    with pytest.raises(InputError, match=refusal):
        lab.resume(1, parse_setup(hardware.text.replace(old, new)))
