"""What the emulator cannot show: alarms, a failed homing, and other firmware."""

import pytest

from calibd.array.positions import Position
from calibd.errors import InputError, InstrumentError, MismatchError
from calibd_drivers.grbl import GrblScanner
from calibd_drivers.testing import scripted

PLACE = Position(number=1, place_m=(0.1, 0, 0.5))


def halted_in(state):
    return ["\x85", ("?", f"<{state}|MPos:0.000,0.000,0.000|FS:0,0>")]


JOGGED = [*halted_in("Idle"), ("$$\n", "$13=0\r\n$22=1\r\nok"), ("$J=G21 G90 G53 X100.000 F1000\n", "ok")]


def scanner_on(dialogue):
    return scripted(
        GrblScanner, {"axes": ["X", "", ""], "homing": True, "boot_s": 0}, dialogue, terminator=""
    )


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        ("ALARM:1", "limit switch"),
        ("<Door:1|MPos:100.000,0.000,0.000>", "state Door:1"),
        ("\r\nGrbl 1.1h ['$' for help]", "has restarted"),
        ("<Idle,MPos:100.000,0.000,0.000,WPos:0.000,0.000,0.000>", "of Grbl 1.1"),
    ],
)
def test_trouble_on_the_way_is_named(reply, message):
    with scanner_on([*JOGGED, ("?", reply)]) as scanner:
        scanner.move(PLACE)
        with pytest.raises(InstrumentError, match=message):
            scanner.has_arrived()


@pytest.mark.parametrize(
    ("reply", "is_lasting"),
    [
        ("ALARM:1", True),
        ("error:15", True),
        ("<Alarm|MPos:50.000,0.000,0.000>", True),
        ("<Idle|MPos:50.000,0.000,0.000>", True),
        ("error:2", False),
        ("Grbl 1.1h ['$' for help]", False),
    ],
)
def test_an_alarm_a_limit_or_a_stall_is_not_worth_many_tries(reply, is_lasting):
    with scanner_on([*JOGGED, ("?", reply)]) as scanner:
        scanner.move(PLACE)
        with pytest.raises(InstrumentError) as raised:
            scanner.has_arrived()
    assert isinstance(raised.value, MismatchError) == is_lasting


def test_a_failed_homing_is_not_tried_again():
    with scanner_on([*halted_in("Alarm"), ("$H\n", "ALARM:9\r\nok"), *halted_in("Alarm")]) as scanner:
        scanner.move(PLACE)
        for attempt in (scanner.has_arrived, lambda: scanner.move(PLACE)):
            with pytest.raises(InstrumentError, match="homing failed"):
                attempt()


def test_homing_is_stopped_by_a_reset():
    reset = ("\x18", "ALARM:6\r\nok\r\n\r\nGrbl 1.1h ['$' for help]")
    with scanner_on([*halted_in("Alarm"), "$H\n", reset, *halted_in("Alarm")]) as scanner:
        scanner.move(PLACE)
        assert not scanner.has_arrived()
        scanner.stop()


def test_it_is_no_turntable():
    with scanner_on([]) as scanner, pytest.raises(InputError, match="a turntable's angles"):
        scanner.check(PLACE.model_copy(update={"angle_deg": 5.0}))
