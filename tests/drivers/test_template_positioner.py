import pytest
from pydantic import ValidationError

from calibd.errors import InputError, InstrumentError, MismatchError
from calibd_drivers.template import TemplatePositioner
from calibd_drivers.testing import scripted
from tests.drivers.inputs import angle, place

SCANNER = {"move": "MOVE {x_mm},{z_cm}", "busy": "BUSY?", "arrived": "0", "start_s": 60}
STILL, MOVING = [("BUSY?", "0"), ("BUSY?", "+0")], [("BUSY?", "1")]


def polls(positioner, count):
    return [positioner.has_arrived() for _ in range(count)]


def test_standing_still_is_no_arrival_until_the_move_has_begun():
    dialogue = ["MOVE -425,62.5", ("ERR?", "0"), *STILL, *MOVING, *STILL]
    with scripted(TemplatePositioner, SCANNER | {"errors": "ERR?"}, dialogue) as scanner:
        scanner.move(place(-425))
        assert polls(scanner, 3) == [False, False, True]


def test_a_move_too_short_to_be_seen_ends_after_start_s(clock):
    with scripted(TemplatePositioner, SCANNER, ["MOVE 0,62.5", *STILL, *STILL]) as scanner:
        scanner.move(place(-0.0))
        clock.sleep(SCANNER["start_s"] - 1)
        assert not scanner.has_arrived()
        clock.sleep(2)
        assert scanner.has_arrived()


def test_one_flipped_bit_is_no_arrival():
    dialogue = ["MOVE 1,62.5", *MOVING, ("BUSY?", "0"), *MOVING]
    with scripted(TemplatePositioner, SCANNER, dialogue) as scanner:
        scanner.move(place(1))
        assert polls(scanner, 2) == [False, False]


@pytest.mark.parametrize(
    ("dialogue", "message"),
    [
        ([("MOVE 1,62.5", "0")], "give `expect`"),
        (["MOVE 1,62.5", ("BUSY?", "?!")], "not a number"),
        (["MOVE 1,62.5", ("BUSY?", "ERROR 0")], "reports a problem"),
        (["MOVE 1,62.5", ("BUSY?", b"0\n1\n")], "out of step"),
    ],
)
def test_a_stale_or_garbled_reply_is_a_fault(dialogue, message):
    with scripted(TemplatePositioner, SCANNER, dialogue) as scanner, pytest.raises(InstrumentError) as raised:
        scanner.move(place(1)) or scanner.has_arrived()
    assert message in str(raised.value)


def test_a_move_that_ends_elsewhere_is_a_fault():
    dialogue = ["MOVE 100,62.5", *STILL, ("POS?", "0,62.5"), *MOVING, *STILL, ("POS?", "X=100.1 Z=62.4")]
    with scripted(TemplatePositioner, SCANNER | {"read_back": "POS?"}, dialogue) as scanner:
        scanner.move(place(100))
        assert polls(scanner, 2) == [False, False]
        with pytest.raises(MismatchError, match=r"stands at 100.1, 62.4, not at 100, 62.5"):
            scanner.has_arrived()


def test_with_a_read_back_alone_it_must_be_there_and_at_rest():
    settings = {"move": ["AZ {angle_deg}", "EL {elevation_deg}"], "read_back": ["AZ?", "EL?"], "stop": "ST"}
    seen = [each for at in ("0", "349.7", "350", "350") for each in (("AZ?", f"AX1 {at}"), ("EL?", "5"))]
    with scripted(TemplatePositioner, settings, ["AZ -10", "EL 5", *seen, "ST"]) as turntable:
        turntable.move(angle(-10, 5))
        assert polls(turntable, 4) == [False, False, False, True]
        turntable.stop()
        assert not turntable.why_never_safe


def test_a_switch_has_its_own_names_for_its_ports():
    settings = {"move": "PATH {number}", "ports": [7, "J{2}"], "expect": "OK", "read_back": "PATH?"}
    dialogue = [("PATH J{2}", "OK"), *[("PATH?", '"j{2}"')] * 2, ("PATH 7", "OK"), *[("PATH?", "+7")] * 2]
    with scripted(TemplatePositioner, settings, dialogue) as switch:
        for number in (2, 1):
            switch.move(place(0, number=number))
            assert polls(switch, 2)[-1]
        assert not switch.why_never_safe


def test_without_stop_it_is_never_safe():
    with scripted(TemplatePositioner, SCANNER, []) as scanner:
        scanner.stop()
        assert "`stop`" in scanner.why_never_safe


@pytest.mark.parametrize(
    ("settings", "positions", "message"),
    [
        ({}, [place(0), place(5, 5)], "no {y_mm}"),
        ({}, [angle(0)], "a turntable's angles"),
        ({"move": "GO {angle_deg}"}, [place(0)], "places of the probe"),
        ({"move": "GO {angle_deg}"}, [angle(0), angle(5, 5)], "no {elevation_deg}"),
        ({"move": "GO {x_m:.1f}"}, [place(425)], "too few digits"),
        ({"move": "GO {x_mm:.0f}"}, [place(1), place(1.2)], "is the same for"),
        ({"move": "GO {number}", "ports": [4]}, [place(0), place(1, number=2)], "`ports` lists 1"),
    ],
)
def test_check_refuses_what_the_template_cannot_say(settings, positions, message):
    with scripted(TemplatePositioner, SCANNER | settings, []) as positioner:
        for position in positions[:-1]:
            positioner.check(position)
        with pytest.raises(InputError, match=message):
            positioner.check(positions[-1])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (SCANNER | {"move": "HOME"}, "needs a placeholder"),
        (SCANNER | {"arrived": ""}, "go together"),
        (SCANNER | {"ports": [1, 2]}, "needs {number}"),
        (SCANNER | {"move": "P{number:02d}", "ports": ["A", "B"]}, "takes no format"),
        ({"move": "GO {x_mm}", "errors": "ERR?"}, "nothing tells when a move has ended"),
    ],
)
def test_an_unusable_table_is_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        TemplatePositioner.Settings(driver="template", address="COM1", **settings)
