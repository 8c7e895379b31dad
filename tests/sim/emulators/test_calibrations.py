"""Every real driver in a whole calibration, over the wire, judged by what the emulated array delivers."""

import os
import tomllib
from contextlib import closing

import pytest
import tomli_w

from calibd.array.units import to_db, weight_error
from calibd.config.loading import parse_setup
from calibd.formats.inputs import Inputs
from calibd.lab import Lab
from calibd_sim.emulators.adar1000 import gain_part
from calibd_sim.emulators.emulator import Emulator
from calibd_sim.emulators.faults import FAULTS, FaultyInstrument
from calibd_sim.emulators.ports import serve
from tests.support.faulty_runs import faulty_run

# With ideal parts and no learned tables, a wrongly encoded bit cannot be calibrated away.
IDEAL = {"parts": "ideal", "snr_db": 50}


def true_error(bench, out, config=None, progress=None, **calibration):
    setup = parse_setup(config or bench.config, Inputs(out))
    calibration = {"max_readings": 96 if setup.power_only else 48, "learn_states": False} | calibration
    run = Lab(out, progress, reports=False).calibrate(setup, calibration=calibration)
    return bench.true_error(run.calibrations[0].beam.weights)


@pytest.mark.parametrize("awkward", [False, True], ids=["plain", "awkward"])
@pytest.mark.parametrize(
    ("attenuators", "probe"),
    [
        ("rc4dat", "pna"),
        ("rcdat", "znb"),
        ("weinschel", "copper_mountain"),
        ("hmc1119", "librevna"),
        ("pe43711", "nanovna"),
        ("pe43711", "u2000"),
        ("hmc1119", "nrp"),
        ("hmc1119", "spectrum_analyser"),
    ],
)
def test_drivers(emulated_bench, tmp_path, attenuators, probe, awkward):
    bench = emulated_bench(attenuators=attenuators, probe=probe, elements=5, awkward=awkward, simulator=IDEAL)
    assert true_error(bench, tmp_path) < 0.025


@pytest.mark.parametrize("awkward", [False, True], ids=["plain", "awkward"])
def test_adar1000(emulated_bench, tmp_path, awkward):
    """Its own table of vectors is up to 3 degrees off, and the awkward gain curve needs `states`."""
    bench = emulated_bench(
        attenuators="adar1000", shifters="adar1000", elements=6, awkward=awkward, simulator=IDEAL
    )
    config = tomllib.loads(bench.config)
    if awkward:
        rows = [f"{code},{db},0" for code, db in enumerate(to_db(gain_part(awkward).table[:256]))]
        (tmp_path / "gains.csv").write_text("\n".join(["code,gain_db,phase_deg", *rows]))
        config["attenuators"][0]["states"] = "gains.csv"
    assert true_error(bench, tmp_path, tomli_w.dumps(config), max_readings=96) < 0.05


def test_eight_attenuators_a_bridge_on_a_terminal_and_a_vna(emulated_bench, tmp_path):
    bench = emulated_bench(simulator=IDEAL | {"coupling": "dipole", "leakage_db": -40})
    assert list(bench.addresses) == [*(f"attenuators {n}" for n in range(1, 9)), "bridge", "probe"]
    assert bench.addresses["bridge"].startswith("/dev/") == hasattr(os, "openpty")
    assert true_error(bench, tmp_path, max_readings=128) < 0.025


@pytest.mark.parametrize("probe", ["znb", "nanovna", "nrp"])
def test_several_frequencies_settling_and_serial_instruments_on_sockets(emulated_bench, tmp_path, probe):
    bench = emulated_bench(
        probe=probe, elements=3, frequency_ghz=[2.1, 1.9], settle_s=0.003, terminals=False, simulator=IDEAL
    )
    run = Lab(tmp_path, reports=False).calibrate(
        parse_setup(bench.config), calibration={"max_readings": 64, "learn_states": False}
    )
    for calibration, gains in zip(run.calibrations, bench.array.true_gains(), strict=True):
        assert weight_error(calibration.channel_gains, gains) < 0.01


class TextShifters(Emulator):
    """A lab's own controller: `PH <codes>`."""

    def __init__(self, live):
        super().__init__()
        self.live = live

    def respond(self, line):
        self.live.set_codes("shifter", range(4), [int(code) for code in line.split()[1:]])
        return b"OK\n"

    def power_up(self):
        raise NotImplementedError


def test_template_drivers(emulated_bench, tmp_path):
    bench = emulated_bench(elements=4, probe="znb", simulator=IDEAL)
    config = tomllib.loads(bench.config)
    template = {"driver": "template"}
    config["attenuators"][0] |= template | {"set": ":CHAN:{channel}:SETATT:{db}", "expect": "1"}
    config["attenuators"][0] |= {"identify": ":MN?", "read_back_all": ":ATT?"}
    config["probe"] |= template | {"trigger": "INIT1", "sync": "*OPC?", "expect": "1", "format": "re,im"}
    config["probe"] |= {"fetch": "CALC1:DATA? SDAT", "errors": "SYST:ERR?", "identify": "*IDN?"}
    bench.instruments["probe"].exchange(
        b"CALC1:PAR:SDEF 'm','S21';:SENS1:SWE:TYPE POIN;POIN 1;:FREQ:CW 2e9;:INIT1:CONT OFF"
    )
    with closing(serve(FaultyInstrument(TextShifters(bench._live)))) as port:
        config["phase_shifters"][0] |= template | {"address": port.address, "bits": 8}
        config["phase_shifters"][0] |= {"set_all": "PH {codes}", "expect": "OK"}
        assert true_error(bench, tmp_path, tomli_w.dumps(config)) < 0.025


def test_every_fault_on_every_instrument_in_one_run(emulated_bench, tmp_path):
    bench = emulated_bench(elements=4, timeout_s=0.1, simulator=IDEAL)
    # The last two faults spoil a reading, so only an instrument with a detector can have them.
    plan = [
        (each, fault)
        for each in bench.instruments.values()
        for fault in FAULTS[: 6 if each.emulator.detector else 4]
    ]
    planted = len(plan)

    def plant_the_next(update):
        if plan:
            instrument, fault = plan.pop()
            instrument.inject(fault)

    assert true_error(bench, tmp_path, progress=plant_the_next, max_readings=256) < 0.025
    assert sum(each.injected.total() for each in bench.instruments.values()) == planted


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_one_exchange_in_a_hundred_is_faulty(seed):
    trial = faulty_run(seed, elements=4, learn_states=False)
    assert trial.faults > 0
    assert trial.failure is None
    assert not trial.wrong
