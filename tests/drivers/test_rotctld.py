import socket
import subprocess
import time

import pytest

from calibd.errors import InputError, InstrumentError, MismatchError
from calibd_drivers.rotctld import Rotctld
from calibd_drivers.testing import scripted
from tests.drivers.inputs import angle, context_of, place
from tests.support.daemons import wait_until

LIMITS = b"Minimum Azimuth: 0.0\nMaximum Azimuth: 360.0\nMinimum Elevation: 0.0\nMaximum Elevation: 0.0\n"
STATE = ("+\\dump_state", b"dump_state:\n" + LIMITS + b"RPRT 0\n")


def reports(azimuth_deg):
    return "+\\get_pos", f"get_pos:\nAzimuth: {azimuth_deg}\nElevation: 77\nRPRT 0"


def test_a_sensor_that_flickers_at_rest_has_arrived_but_one_that_creeps_has_not(clock):
    dialogue = [
        STATE,
        ("+\\set_pos 0.00 0.00", "set_pos: 0.00 0.00\nRPRT 0"),
        *map(reports, (0.6, 0.3, 359.9, 0.3)),
    ]
    with scripted(Rotctld, {"zero_deg": 10, "reversed": True, "rest_s": 0.05}, dialogue) as rotator:
        rotator.move(angle(10))
        assert [clock.sleep(0.06) or rotator.has_arrived() for _ in range(4)] == [False, False, False, True]


def test_an_angle_is_not_reached_the_other_way_round():
    with scripted(Rotctld, {}, [STATE]) as rotator, pytest.raises(MismatchError, match="azimuth -10, but"):
        rotator.move(angle(-10))


@pytest.mark.parametrize(
    ("reply", "message"), [("stop:\nRPRT -5", "does not answer"), ("get_pos:", "not stop:")]
)
def test_a_failure_or_another_commands_reply_is_a_fault(reply, message):
    with (
        scripted(Rotctld, {}, [("+\\stop", reply)]) as rotator,
        pytest.raises(InstrumentError, match=message),
    ):
        rotator.stop()


def test_a_refused_angle_and_a_stall_are_not_worth_many_tries(clock):
    refused, taken = (("+\\set_pos 9.00 0.00", f"set_pos: 9.00 0.00\nRPRT {status}") for status in (-1, 0))
    dialogue = [STATE, refused, STATE, taken, reports(3), reports(3)]
    with scripted(Rotctld, {"rest_s": 0.05, "stall_s": 0.05}, dialogue) as rotator:
        with pytest.raises(MismatchError, match="an invalid value"):
            rotator.move(angle(9))
        rotator.move(angle(9))
        assert not rotator.has_arrived()
        clock.sleep(0.11)
        with pytest.raises(MismatchError, match="has stopped at azimuth 3"):
            rotator.has_arrived()


def test_it_needs_angles():
    with scripted(Rotctld, {}, []) as rotator, pytest.raises(InputError, match="places of the probe"):
        rotator.check(place(0))


def is_listening(port):
    with socket.socket() as trial:
        return trial.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture
def dummy_port():
    """Hamlib's own daemon with its dummy rotator, which turns 6 degrees a second."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with subprocess.Popen(["rotctld", "-m", "1", "-T", "127.0.0.1", "-t", str(port)]) as daemon:
        try:
            wait_until(lambda: daemon.poll() is not None or is_listening(port))
            assert daemon.poll() is None, "rotctld has ended, so the port may be another program's"
            yield port
        finally:
            daemon.kill()


@pytest.mark.peers
def test_on_hamlibs_dummy_rotator(dummy_port):
    def seen_by_rotctl():
        command = ["rotctl", "-m", "2", "-r", f"127.0.0.1:{dummy_port}", "p"]
        return [float(each) for each in subprocess.check_output(command).split()]

    keys = {"address": f"socket://127.0.0.1:{dummy_port}", "zero_deg": 1, "reversed": True, "rest_s": 0.1}
    rotator = Rotctld(Rotctld.Settings(driver="rotctld", **keys), context_of())
    try:
        assert rotator.open() == "Hamlib rotctld, Dummy rotator"
        rotator.move(angle(4, 2))
        wait_until(rotator.has_arrived)
        assert seen_by_rotctl() == [-3, 2]
        rotator.move(angle(-90))
        time.sleep(0.1)
        rotator.close()
        rotator.open()
        rotator.stop()
        stopped = seen_by_rotctl()
        time.sleep(0.1)
        assert -3 < stopped[0] == seen_by_rotctl()[0] < 91
        with pytest.raises(InstrumentError, match="elevation -5, but the rotator goes from 0 to 90"):
            rotator.move(angle(0, -5))
    finally:
        rotator.close()
