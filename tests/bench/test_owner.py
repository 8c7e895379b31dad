import pytest

from calibd.bench.exclusion import owning_instruments
from calibd.locks import BusyError


def test_benches_that_share_one_instrument_exclude_each_other(tmp_path, monkeypatch):
    monkeypatch.setenv("PROGRAMDATA", str(tmp_path))
    with owning_instruments(["COM3", "com4", "ASRL4::INSTR"]):
        with pytest.raises(BusyError, match=r"COM4.*process \d+"), owning_instruments(["COM1", "COM4"]):
            pass
        with owning_instruments(["COM1"]):
            pass


@pytest.mark.parametrize("job", ["calibrate", "make_safe"])
def test_a_bench_that_another_program_owns_is_left_alone(hardware, lab, tmp_path, monkeypatch, job):
    monkeypatch.setenv("PROGRAMDATA", str(tmp_path))
    hardware.bench.truth = None  # only real benches are locked
    with owning_instruments(hardware.bench.addresses), pytest.raises(BusyError, match="in use"):
        getattr(lab, job)(hardware.setup)
    assert (hardware.triggers, hardware.probe.read_rf()) == (0, True)
