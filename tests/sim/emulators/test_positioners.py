"""The positioners' real drivers, on their emulators."""

import subprocess
import sys
import time
import tomllib

import numpy as np
import pytest
import tomli_w

from calibd.array.controls import State
from calibd.bench.interlock import Stopped
from calibd.config.loading import parse_setup
from calibd.errors import CalibdError, InputError, InstrumentError
from calibd.lab import Lab
from calibd_sim.carriage import axes_of
from calibd_sim.emulators.hand import obey_keys
from tests.config.benches import bench_text

MOVING = ["grbl", "rotctld", "scanner", "turntable"]


@pytest.fixture
def rehearse(emulated_bench):
    """Gives the emulators and a bench on them. `keys` go into `[positioner]`."""
    benches = []

    def build(positioner, keys=(), **settings):
        settings = {"elements": 4, "move_s": 0.1, "timeout_s": 10} | settings
        emulated = emulated_bench(positioner=positioner, **settings)
        document = tomllib.loads(emulated.config)
        document["positioner"] |= dict(keys)
        benches.append(parse_setup(tomli_w.dumps(document)).bench())
        return emulated, benches[-1]

    yield build
    for bench in benches:
        bench.close()


def stands_at(emulated, position):
    carriage = emulated.carriage
    is_near = np.allclose(carriage.axes, axes_of(position), rtol=0, atol=[1e-5] * 3 + [0.01] * 2)
    return carriage.has_arrived and is_near


def once_under_way(emulated, bench, act):
    """Call `act` once, between two polls of a positioner that has left its place."""
    start, done = emulated.carriage.axes, []

    def should_stop():
        if not done and emulated.carriage.is_moving and (emulated.carriage.axes != start).any():
            done.append(act())
        return done == [True]

    bench.interlock.should_stop = should_stop
    return done


@pytest.mark.parametrize("awkward", [False, True])
@pytest.mark.parametrize("positioner", [*MOVING, "switch"])
def test_a_move_returns_only_once_it_has_arrived(rehearse, positioner, awkward):
    emulated, bench = rehearse(positioner, awkward=awkward)
    for position in (emulated.positions[-1], emulated.positions[0], emulated.positions[0]):
        bench.move(position)
        assert stands_at(emulated, position)
    assert bench.faults == 0


def test_a_reading_on_the_way_is_counted(rehearse):
    emulated, bench = rehearse("scanner")
    emulated.carriage.go(axes_of(emulated.positions[1]), 60)
    bench.set_rf(True)
    bench.read(State(attenuator_codes=[0] * 4, phase_codes=[0] * 4))
    assert emulated.readings_on_the_way


@pytest.mark.parametrize("positioner", MOVING)
def test_an_abort_stops_the_motion_and_keeps_the_position(rehearse, positioner):
    emulated, bench = rehearse(positioner, move_s=60)
    once_under_way(emulated, bench, lambda: True)
    with pytest.raises(Stopped):
        bench.move(emulated.positions[1])
    assert emulated.carriage.is_moving
    assert bench.make_safe() == {}
    assert emulated.carriage.has_arrived
    assert not stands_at(emulated, emulated.positions[1])
    if positioner == "grbl":
        assert emulated.instruments["positioner"].emulator.respond(b"?").startswith(b"<Idle|")


@pytest.mark.parametrize("fault", ["cut", "late", "reboot"])
@pytest.mark.parametrize("positioner", MOVING)
def test_a_move_outlasts_a_fault_on_its_way(rehearse, positioner, fault):
    emulated, bench = rehearse(positioner, move_s=0.3 if positioner != "grbl" else 1.0, timeout_s=0.15)
    once_under_way(emulated, bench, lambda: emulated.instruments["positioner"].inject(fault))
    bench.move(emulated.positions[1])
    assert bench.faults
    assert stands_at(emulated, emulated.positions[1])


def test_grbl_without_homing_is_not_trusted_after_a_restart(rehearse):
    emulated, bench = rehearse("grbl")
    grbl = emulated.instruments["positioner"].emulator
    grbl.settings |= {20: 0, 22: 0}
    bench.move(emulated.positions[1])
    grbl.power_up()
    with pytest.raises(InstrumentError, match="lost its position"):
        bench.move(emulated.positions[2])
    assert stands_at(emulated, emulated.positions[1])


@pytest.mark.parametrize("awkward", [False, True])
def test_grbl_in_work_coordinates_with_its_axes_mapped(rehearse, awkward):
    keys = {"coordinates": "work", "axes": ["-y", "", "X"], "origin_mm": [-400, 0, -700]}
    emulated, bench = rehearse("grbl", keys, awkward=awkward)
    position = emulated.positions[1].model_copy(update={"place_m": (0.1, 0.0, 0.5)})
    bench.move(position)
    grbl = emulated.instruments["positioner"].emulator
    grbl.settings |= {10: 0, 13: 0}
    assert b"WPos:-200.000,-500.000," in grbl.respond(b"?")
    bench.motion.driver.check(position)
    with pytest.raises(InputError, match="none along y"):
        bench.motion.driver.check(position.model_copy(update={"place_m": (0.1, 0.1, 0.5)}))


@pytest.mark.parametrize(
    ("positioner", "keys", "awkward", "message"),
    [
        ("grbl", {"origin_mm": [0, 0, 0]}, False, "beyond its soft limits"),
        ("grbl", {"homing": False}, True, "locked by an alarm"),
        ("rotctld", {"zero_deg": 700}, False, "goes from -180 to 450"),
    ],
)
def test_a_refused_move_is_explained(rehearse, positioner, keys, awkward, message):
    emulated, bench = rehearse(positioner, keys, awkward=awkward)
    with pytest.raises(InstrumentError, match=message):
        bench.motion.connection.use(bench.motion.driver.move, emulated.positions[1])
    assert stands_at(emulated, emulated.positions[0])


@pytest.mark.parametrize(
    ("positioner", "keys"),
    [("grbl", {}), ("rotctld", {"rest_s": 0.01, "stall_s": 0.01}), ("scanner", {"start_s": 0})],
)
def test_a_move_that_ends_elsewhere_is_no_arrival(rehearse, positioner, keys):
    emulated, bench = rehearse(positioner, keys, move_s=60)
    driver = bench.motion.driver
    bench.motion.connection.use(driver.move, emulated.positions[1])
    emulated.carriage.stop()
    with pytest.raises(InstrumentError, match=", not at "):
        any(driver.has_arrived() or time.sleep(0.01) for _ in range(100))


@pytest.mark.parametrize("positioner", ["grbl", "rotctld", "hand"])
def test_a_whole_survey(emulated_bench, tmp_path, positioner):
    hidden = {"coupling": "dipole", "probe_offset_mm": [0, 5, 15], "parts": "ideal"}
    emulated = emulated_bench(positioner=positioner, elements=6, move_s=0.05, simulator=hidden)
    by_hand = emulated.place if positioner == "hand" else None
    lab = Lab(tmp_path, reports=False, move_probe=by_hand)
    run = lab.calibrate(
        parse_setup(emulated.config), calibration={"learn_states": False, "max_readings": 200}
    )
    assert emulated.readings_on_the_way == 0
    assert stands_at(emulated, emulated.positions[0])
    assert emulated.true_error(run.outcome.applied.beam.weights) < 0.05


def test_a_survey_of_the_wrong_kind_is_refused(emulated_bench, tmp_path):
    path = {"model": "survey", "turntable": "y", "distance_mm": 1000}
    (tmp_path / "spec.toml").write_text(bench_text(probe_path=path))
    with pytest.raises(CalibdError, match="needs a turntable"):
        emulated_bench(spec=tmp_path / "spec.toml", positioner="grbl")


def test_enter_moves_the_probe_in_the_order_of_a_survey(emulated_bench):
    emulated, said = emulated_bench(positioner="hand", elements=4), []
    obey_keys(emulated, ["\n", "9\n", "5\n", "\n"], said.append)
    endings = ["position 2", "from 1 to 5.", "position 5", "position 1"]
    for line, ending in zip(said, endings, strict=True):
        assert line.partition(" (")[0].endswith(ending)
    assert "positioner" not in tomllib.loads(emulated.config)


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGTERM")
def test_the_command_lends_a_hand_and_takes_the_users_units(tmp_path):
    config = tmp_path / "emulated.toml"
    options = ["--positioner", "hand", "--set", "frequency_mhz=1500", "--set", "probe_cm=[0,0,70]"]
    command = [sys.executable, "-m", "calibd", "emulate", "--elements", "4", *options, "--to", str(config)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, **pipes) as emulator:
        try:
            print(file=emulator.stdin, flush=True)
            assert any("The probe is at position 2" in line for line in emulator.stderr)
        finally:
            emulator.terminate()
        assert emulator.wait(60) == 0
    document = tomllib.loads(config.read_text())
    assert (document["frequency_ghz"], document["probe_path"]["distance_mm"]) == (1.5, 700)
