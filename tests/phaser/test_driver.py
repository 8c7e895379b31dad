"""The driver, through the real libiio, on the emulated Phaser."""

import re
from contextlib import closing

import numpy as np
import pytest

from calibd import parse_setup
from calibd.array.controls import State, States
from calibd.bench.interlock import Stopped
from calibd.cli.main import main
from calibd.errors import CalibdError, InstrumentError
from calibd_drivers.phaser.iio_link import IioLink, Node

pytestmark = pytest.mark.peers
QUIET = {"snr_db": 70}
FULL = State(attenuator_codes=np.zeros(8, int), phase_codes=np.zeros(8, int))


@pytest.fixture
def running(serve, stack):
    """Gives an emulated Phaser, and calibd's bench on it with RF on."""

    def start(edit=lambda config: config, **settings):
        phaser = serve(**{"simulator": QUIET, "timeout_s": 5} | settings)
        bench = stack.enter_context(closing(parse_setup(edit(phaser.config)).bench()))
        bench.open()
        bench.set_rf(True)
        return phaser, bench

    return start


def level(bench, state=FULL):
    return bench.read(state)[0].real


def is_muted(phaser):
    """Whether every chip has latched the least gain, with its attenuator in."""
    return (phaser.state.attenuator_codes == 255).all()


@pytest.mark.parametrize(
    "settings",
    [{"source": "out1"}, {"source": "external", "source_offset_mhz": -12.3, "awkward": True}],
    ids=["transmitter", "external and awkward"],
)
def test_a_steered_beam_is_calibrated(serve, lab, settings):
    phaser = serve(timeout_s=5, **settings)
    run = lab.calibrate(parse_setup(phaser.config), beam={"steer_deg": 25}, calibration={"max_readings": 300})
    calibration = run.calibrations[0]
    assert phaser.true_error(calibration.beam.weights) < min(0.04, 2 * calibration.budget.expected)


def test_check_passes(serve, tmp_path):
    (tmp_path / "bench.toml").write_text(serve(timeout_s=5).config)
    assert main(["check", str(tmp_path / "bench.toml")]) == 0


@pytest.mark.parametrize("awkward", [False, True])
def test_the_first_reading_of_a_state_is_fresh(running, awkward):
    _, bench = running(awkward=awkward)
    muted = State(attenuator_codes=np.full(8, 255), phase_codes=FULL.phase_codes)
    full, off, full_again = (level(bench, state) for state in (FULL, muted, FULL))
    assert off < 0.03 * full
    assert full_again == pytest.approx(full, rel=0.01)


def test_every_phase_code_reads_back(running):
    _, bench = running()
    for codes in np.arange(128).reshape(16, 8):
        bench.apply(State(attenuator_codes=2 * codes, phase_codes=codes))
    assert bench.faults == 0


def test_each_frequency_has_its_own_reading(running):
    _, alone = running(frequency_ghz=10.1)
    _, both = running(frequency_ghz=[10.1, 10.5])
    first, second = both.read(FULL).real
    assert first == pytest.approx(level(alone), rel=0.01)
    assert second != pytest.approx(first, rel=0.05)
    assert second > 0.1 * first


def test_without_attenuators_the_gains_are_full(running):
    phaser, bench = running(lambda config: re.sub(r"attenuators = \[.*?\n\]\n", "", config, flags=re.DOTALL))
    assert bench.controls[0].attenuators.parts[0].count == 1
    bench.apply(FULL)
    assert not phaser.state.attenuator_codes.any()


def test_clipping_is_named_and_never_read(running):
    _, bench = running(source_db=30)
    with pytest.raises(InstrumentError, match=r"clip; lower rx_gain_db.*tried 2 times"):
        level(bench)


def test_a_drifting_source_is_followed(running):
    phaser, bench = running(source="external")
    first = level(bench)
    for _ in range(12):
        phaser.signal_path.external_hz += 1.37e6
        assert level(bench) == pytest.approx(first, rel=0.01)


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [({"source_offset_mhz": 162}, "set frequency_ghz = 10.412"), ({"source_db": -200}, "hears no source")],
)
def test_a_source_that_is_elsewhere_or_absent_is_named(running, settings, complaint):
    _, bench = running(lambda config: config + "averages = 1\n", source="external", **settings)
    with pytest.raises(CalibdError, match=complaint):
        level(bench)


@pytest.mark.parametrize("fault", ["cut", "reboot", "late"])
@pytest.mark.parametrize("name", ["board", "pluto"])
def test_a_reading_survives_a_fault(running, name, fault):
    phaser, bench = running(timeout_s=0.5 if fault == "late" else 5)
    first = level(bench)
    phaser.instruments[name].inject(fault)
    assert level(bench) == pytest.approx(first, rel=0.01)
    assert bench.faults


def test_a_chip_that_loses_its_power_is_set_up_again(running):
    phaser, bench = running()
    first = level(bench)
    phaser.board.chips[0].power_up()
    assert level(bench) == pytest.approx(first, rel=0.01)
    assert bench.retaken


def test_readings_are_taken_again_if_another_program_changes_a_gain(running, stack):
    phaser, bench = running()
    first = level(bench)
    other = stack.enter_context(closing(IioLink(phaser.addresses["pluto"], 5, None)))
    other.write(Node("ad9361-phy", "input", "voltage0"), "hardwaregain", -3)
    assert bench.read_some(States.repeat(FULL, 2)).real == pytest.approx(first, rel=0.01)
    assert bench.retaken


def test_the_safe_state_is_silent_muted_and_confirmed(running):
    phaser, bench = running()
    bench.apply(FULL)
    assert phaser.is_transmitting
    assert bench.make_safe() == {}
    assert is_muted(phaser)
    assert phaser.board.transmit_output is None
    assert phaser.pluto.transmitted(0) == phaser.pluto.transmitted(1) == {}


def stop_after_writing(monkeypatch, bench, attribute):
    """Ask for a stop as soon as this attribute is written. Gives the list of the writes that follow."""
    write, later = IioLink.write, []

    def watched_write(link, node, name, value):
        write(link, node, name, value)
        if bench.interlock.should_stop():
            later.append(name)
        elif name == attribute:
            bench.interlock.should_stop = lambda: True

    monkeypatch.setattr(IioLink, "write", watched_write)
    return later


@pytest.mark.parametrize(
    ("attribute", "call"),
    [("raw", lambda bench: bench.set_rf(True)), ("hardwaregain", lambda bench: bench.apply(FULL))],
    ids=["switching RF on", "raising the gains"],
)
def test_a_stop_ends_a_call_that_is_under_way(running, monkeypatch, attribute, call):
    phaser, bench = running()
    bench.make_safe()
    later = stop_after_writing(monkeypatch, bench, attribute)
    with pytest.raises(Stopped):
        call(bench)
    assert not later
    assert is_muted(phaser)
    assert not phaser.is_transmitting
    assert (bench.make_safe(), bench.faults) == ({}, 0)


def test_a_stop_in_mid_tuning_spoils_no_later_reading(running, monkeypatch):
    _, bench = running(frequency_ghz=[10.1, 10.5])
    stop_after_writing(monkeypatch, bench, "frequency")
    with pytest.raises(Stopped):
        bench.read(FULL)
    monkeypatch.undo()
    assert (bench.make_safe(), bench.faults) == ({}, 0)
    bench.interlock.should_stop = lambda: False
    bench.set_rf(True)
    assert bench.read(FULL) == pytest.approx(bench.read(FULL), rel=0.01)


def test_a_closed_terminal_keeps_nothing_from_being_written(serve, stack):
    def trace(line):
        raise BrokenPipeError

    link = stack.enter_context(closing(IioLink(serve().addresses["pluto"], 5, trace)))
    transmitter = Node("ad9361-phy", "output", "voltage1")
    link.write(transmitter, "hardwaregain", -88)
    assert link.read_number(transmitter, "hardwaregain") == -88


def test_an_external_source_is_never_confirmed_off(running):
    phaser, bench = running(source="external")
    bench.apply(FULL)
    assert list(bench.make_safe().values()) == ["the external source has no switch; unplug it by hand"]
    assert is_muted(phaser)


@pytest.mark.parametrize("lost", ["board", "pluto"])
def test_either_half_alone_stops_the_tone_and_the_other_is_named(running, monkeypatch, lost):
    phaser, bench = running()
    bench.apply(FULL)
    monkeypatch.setattr(phaser.instruments[lost], "_awake_at", np.inf)
    unconfirmed = bench.make_safe()
    assert not phaser.is_transmitting
    assert is_muted(phaser) == (lost == "pluto")
    assert phaser.addresses[lost].removeprefix("ip:") in str(unconfirmed)


def test_swapped_addresses_name_the_devices_that_are_there(serve, stack):
    phaser = serve()
    board, pluto = phaser.addresses.values()
    swapped = phaser.config.replace(board, "@").replace(pluto, board).replace("@", pluto)
    with pytest.raises(InstrumentError, match="no device BEAM0 or adar1000_0; it has ad9361-phy"):
        stack.enter_context(closing(parse_setup(swapped).bench())).open()
