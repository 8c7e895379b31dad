"""Each driver against the behaviours of its instrument that could silently spoil a run."""

import numpy as np
import pytest

from calibd.bench.instruments import Context
from calibd.errors import InstrumentError
from calibd_drivers import librevna, nanovna, spectrum_analyser
from calibd_drivers.bridge.adar1000 import Adar1000Gains
from calibd_drivers.copper_mountain import CopperMountain as CopperMountainDriver
from calibd_drivers.keysight_pna import KeysightPna
from calibd_drivers.keysight_u2000 import KeysightU2000
from calibd_drivers.rohde_schwarz_nrp import RohdeSchwarzNrp
from calibd_drivers.rohde_schwarz_znb import RohdeSchwarzZnb
from calibd_sim.emulators.adar1000 import Adar1000, gain_part
from calibd_sim.emulators.bridge import BridgeBoard
from calibd_sim.emulators.copper_mountain import CopperMountain
from calibd_sim.emulators.librevna import LibreVna
from calibd_sim.emulators.nanovna import Firmware, NanoVna
from calibd_sim.emulators.pna import Pna
from calibd_sim.emulators.power import U2000, Generator, Nrp, SpectrumAnalyser
from calibd_sim.emulators.znb import Znb
from tests.sim.emulators.dialogue import ask, running_generator, s21

DRIVERS = {
    LibreVna: librevna.LibreVna,
    NanoVna: nanovna.NanoVna,
    Pna: KeysightPna,
    Znb: RohdeSchwarzZnb,
    CopperMountain: CopperMountainDriver,
    U2000: KeysightU2000,
    Nrp: RohdeSchwarzNrp,
    SpectrumAnalyser: spectrum_analyser.SpectrumAnalyser,
    BridgeBoard: Adar1000Gains,
}
LIBREVNA_VERSIONS = [(1, 6, 0), (1, 6, 2), (1, 6, 5)]
SOURCE_AMPLITUDE = 10 ** (-10 / 20)


class QuickWire:
    """A port straight into an emulator, on which each line takes 0.1 ms of the emulator's time."""

    is_stream = True

    def __init__(self, emulator, clock):
        self._emulator, self._clock, self._pending = emulator, clock, b""

    def send(self, data):
        self._clock.sleep(1e-4)
        self._pending += self._emulator.respond(data[:-1])

    def receive(self, timeout_s):
        reply, self._pending = self._pending, b""
        return reply

    def close(self):
        self._pending = b""


@pytest.fixture
def connect(live, clock):
    def opened_driver(emulator, frequencies_hz=(2.4e9,), **keys):
        kind = DRIVERS[type(emulator)]
        context = Context(frequencies_hz, live.array.geometry, lambda name: b"")
        driver = kind(kind.Settings(driver="", address="wire", **keys), context)
        driver.link.open_port = lambda: QuickWire(emulator, clock)
        driver.open()
        return driver

    return opened_driver


def assert_follows_the_array(probe, live):
    probe.set_rf(True)
    for code in (0, 20, 40):
        live.set_codes("shifter", 0, code)
        truth = abs(s21(live)) * SOURCE_AMPLITUDE if probe.power_only else s21(live)
        assert probe.read() == pytest.approx([truth], rel=1e-4)


@pytest.mark.parametrize("version", LIBREVNA_VERSIONS)
def test_librevna_never_gives_the_previous_sweep(connect, live, version):
    assert_follows_the_array(connect(LibreVna(live, version=version)), live)


def test_librevna_charges_an_overload_to_its_own_sweep(connect, live, clock):
    vna = LibreVna(live)
    probe = connect(vna)
    probe.read()
    clock.sleep(1)
    vna.detector.overload_next = True
    with pytest.raises(InstrumentError, match="overloaded"):
        probe.read()
    assert probe.read() == pytest.approx([s21(live)], rel=1e-4)


@pytest.mark.parametrize("mode", ["VNA", "GEN"])
def test_librevna_is_switched_off_and_confirms_it(connect, live, mode):
    vna = LibreVna(live)
    ask(vna, f"DEV:MODE {mode}")
    probe = connect(vna)
    assert vna.is_emitting
    probe.set_rf(False)
    assert (vna.is_emitting, probe.read_rf()) == (False, False)
    assert not hasattr(probe, "why_never_safe")
    with pytest.raises(InstrumentError, match="RF is off"):
        probe.read()
    ask(vna, "VNA:ACQ:RUN" if mode == "VNA" else "DEV:MODE GEN")
    assert probe.read_rf() is True


def test_librevna_resting_between_sweeps_has_not_lost_its_rf(connect, live):
    probe = connect(LibreVna(live))
    probe.set_rf(False)
    probe.set_rf(True)
    probe.read()
    assert probe.read_rf() is None


def test_librevna_stops_sweeping_when_its_level_is_refused(connect, live):
    vna = LibreVna(live)
    with pytest.raises(InstrumentError, match="above max_power_dbm"):
        connect(vna, max_power_dbm=-20).set_rf(True)
    assert not vna.is_emitting


@pytest.mark.parametrize("version", LIBREVNA_VERSIONS)
def test_librevna_is_attached_by_serial_number_with_its_source_off(connect, live, version):
    vna = LibreVna(live, awkward=True, version=version)
    assert ",EMULATED," in connect(vna, serial="EMULATED").open()
    assert not vna.is_emitting
    with pytest.raises(InstrumentError, match="without the device"):
        connect(vna, serial="OTHER")


def test_librevna_is_put_into_a_linear_sweep(connect, live):
    vna = LibreVna(live)
    ask(vna, "VNA:SWEEPTYPE LOG")
    probe = connect(vna, frequencies_hz=(0.4e9, 2.4e9, 4.4e9))
    assert probe.read()[1] == pytest.approx(s21(live), rel=1e-4)


def test_a_logarithmic_sweep_that_cannot_be_changed_is_refused(connect, live):
    vna = LibreVna(live, version=(1, 6, 0))
    vna.values["spacing"] = "LOG"
    with pytest.raises(InstrumentError, match="2828427125 Hz in place of 3000000000 Hz"):
        connect(vna, frequencies_hz=(2e9, 3e9, 4e9)).read()


@pytest.mark.parametrize(("model", "lowest_dbm"), [(LibreVna, -40), (CopperMountain, -60)])
def test_a_level_that_was_silently_clamped_is_refused(connect, live, model, lowest_dbm):
    with pytest.raises(InstrumentError, match=f"at {lowest_dbm} dBm, and cannot give power_dbm = -70"):
        connect(model(live), power_dbm=-70).set_rf(True)


@pytest.mark.parametrize("model", [Pna, Znb])
def test_the_power_limit_covers_other_channels(connect, live, model):
    vna = model(live)
    ask(vna, "OUTP OFF")
    vna.second_channel_dbm = 5
    with pytest.raises(InstrumentError, match="channel 2 is at 5 dBm"):
        connect(vna, max_power_dbm=0).set_rf(True)
    assert ask(vna, "OUTP?") == "0"


def test_a_pnas_uncoupled_ports_are_limited_and_set(connect, live):
    vna = Pna(live)
    ask(vna, "SOUR1:POW:COUP OFF;:SOUR1:POW2 5")
    with pytest.raises(InstrumentError, match="port 2 of channel 1 is at 5 dBm"):
        connect(vna, max_power_dbm=0).set_rf(True)
    connect(vna, parameter="S12", power_dbm=-20, max_power_dbm=0).set_rf(True)
    assert float(ask(vna, "SOUR1:POW2?")) == -20


def test_an_unlocked_pna_gives_no_reading(connect, live):
    vna = Pna(live)
    vna.is_unlocked = True
    with pytest.raises(InstrumentError, match="phase lock"):
        connect(vna).read()


@pytest.mark.parametrize("model", [Znb, CopperMountain])
def test_an_analyser_that_is_not_ready_for_a_trigger_is_made_so(connect, live, model):
    assert_follows_the_array(connect(model(live, awkward=True)), live)


@pytest.mark.parametrize("model", [Znb, SpectrumAnalyser])
def test_an_overload_that_shows_only_in_a_status_register_is_seen(connect, live, model):
    instrument = Znb(live) if model is Znb else SpectrumAnalyser(live, running_generator())
    probe = connect(instrument)
    probe.read()
    instrument.detector.overload_next = True
    with pytest.raises(InstrumentError, match="overloaded"):
        probe.read()
    assert_follows_the_array(probe, live)


def test_a_spectrum_analysers_reference_level_must_lie_above_the_signal(connect, live):
    analyser = SpectrumAnalyser(live, running_generator())
    ask(analyser, "DISP:TRAC:Y:RLEV -100")
    with pytest.raises(InstrumentError, match="IF path is overloaded; raise reference_level_dbm"):
        connect(analyser).read()
    assert_follows_the_array(connect(analyser, reference_level_dbm=-20), live)


@pytest.mark.parametrize(
    ("model", "keys"),
    [(SpectrumAnalyser, {}), (U2000, {"averages": 4}), (Nrp, {})],
    ids=["dBuV", "filter", "late"],
)
def test_an_awkward_power_probe_reads_the_present_state_in_milliwatts(connect, live, model, keys):
    assert_follows_the_array(connect(model(live, running_generator(), awkward=True), **keys), live)


def test_a_u2000_can_read_no_power_at_all(connect, live):
    assert connect(U2000(live, Generator())).read() == [0]


def test_a_nanovnas_enhanced_response_calibration_gets_its_s11(connect, live):
    vna = NanoVna(live)
    vna.enhanced_response = True
    assert_follows_the_array(connect(vna), live)


@pytest.mark.parametrize(
    ("widest_hz", "asked_hz", "given_hz"), [(1000, 1000, 1000), (2000, 100, 100), (8000, 10, 15)]
)
def test_a_nanovna_gets_the_nearest_bandwidth_at_any_sample_rate(
    connect, live, widest_hz, asked_hz, given_hz
):
    vna = NanoVna(live, firmware=Firmware("0.9.3", widest_bandwidth_hz=widest_hz))
    connect(vna, if_bandwidth_hz=asked_hz)
    assert vna.bandwidth_hz == given_hz


def test_a_nanovna_that_is_too_old_is_told_which_firmware_it_needs(connect, live):
    with pytest.raises(InstrumentError, match=r"'0.7.1'.*0.8.0 or later"):
        connect(NanoVna(live, firmware=Firmware("0.7.1", is_original=True, has_bandwidth=False)))


@pytest.fixture
def adar(live):
    return Adar1000(live, np.arange(4), address=0)


def set_full_attenuation(gains):
    gains.set_codes(np.full(4, 255), np.arange(4))


def test_an_adar1000_keeps_the_gate_biases_that_others_gave_it(connect, adar):
    board = BridgeBoard([[adar]])
    adar.select_rose(0x002985, clocks_while_low=24)
    set_full_attenuation(connect(board))
    assert adar.gate_biases_v[0] == pytest.approx(-2.5, abs=0.01)


def test_a_requested_adar1000_reset_is_not_repeated_in_recovery(connect, adar):
    board = BridgeBoard([[adar]])
    gains = connect(board, reset=True, startup=[[0x29, 0x85]])
    for mishap in (lambda: None, board.power_up, lambda: None):
        set_full_attenuation(gains)
        assert (adar.resets, round(adar.gate_biases_v[0], 1)) == (1, -2.5)
        mishap()
        gains.close()
        gains.open()


def test_the_typical_adar1000_gain_curve_follows_the_published_fit(connect, adar):
    part, codes = connect(BridgeBoard([[adar]]), gain_curve="typical").part, np.arange(256)
    assert part.loss_db(codes) == pytest.approx(gain_part(awkward=False).loss_db(codes), abs=0.3)
    assert part.loss_db([32, 64, 96, 112]) == pytest.approx([3.0, 5.7, 9.4, 13], abs=0.1)
    assert part.safe_code == 255
