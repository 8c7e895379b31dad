"""Reading logs: every way to give a state, a reading, a frequency, a position and a time."""

from datetime import UTC, datetime

import numpy as np
import pytest

from calibd import InputError, make_setup
from calibd.formats.logs import read_log
from calibd.formats.notes import Notes
from tests.support.logs import parts_only

SAVED_S = datetime(2025, 12, 31, tzinfo=UTC).timestamp()
HEADER = "attenuator_code_1,attenuator_code_2,phase_code_1,phase_code_2"
PLAIN = f"{HEADER},re,im\n0,3,16,63,0.5,-0.5\n10,0,1,32,0,1.5\n"
SURVEY = 'model = "survey", positions_mm = [[0, 0, 500], [300, 0, 500]]'


def read(text, encoding="utf-8", **options):
    setup, notes = parts_only(2, **options), Notes()
    survey = setup.survey.positions if setup.survey else ()
    log = read_log(text.encode(encoding), "log.csv", setup.identity, survey, SAVED_S, notes)
    return log.measurements, log.power_only, notes.warnings


def with_column(title, *cells):
    return "".join(f"{a},{b}\n" for a, b in zip(PLAIN.splitlines(), [title, *cells], strict=True))


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "Monday's run\n\n" + PLAIN.replace(",", ";").replace(".", ",").replace("\n", ";\r\n"),
        "# " + PLAIN.replace(",", " "),
        "Att 1 (dB)\tAtt 2 (dB)\tPhase 1 (°)\tPhase 2 (°)\tS21\n"
        "0\t1.5\t90\t-5.6\t0.5-0.5j\n5\t0\t5.625\t180\t1.5j\n",
        "code1,code0,att1,att0,Real,Imag\n63,16,1.5 dB,0 dB,0.5,-0.5\n32,1,0 dB,5 dB,0,1.5\n",
        f"{HEADER},gain_db,phase_deg\n0,3,16,63,-3.0103,-45\n10,0,1,32,3.5218,90\n",
        "ch1_att,ch2_att,ch1_phase,ch2_phase,re,im\ndB,dB,deg,deg,,\n0,1.5,90,354,0.5,-0.5\n5,0,6,180,0,1.5\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_every_spelling_gives_the_same_log(text, encoding):
    log, power_only, warnings = read(text, encoding)
    assert log.states.attenuator_codes.tolist() == [[0, 3], [10, 0]]
    assert log.states.phase_codes.tolist() == [[16, 63], [1, 32]]
    assert log.readings[:, 0] == pytest.approx([0.5 - 0.5j, 1.5j], abs=1e-4)
    assert (power_only, warnings) == (False, [])


@pytest.mark.parametrize(
    ("title", "cell"), [("power_dbm", -20), ("power_dbw", -50), ("Power (mW)", 0.01), ("power_w", 1e-5)]
)
def test_a_power_is_an_amplitude_and_a_beams_angle_is_not_its_phase(title, cell):
    log, power_only, warnings = read(f"angle_deg,{HEADER},{title},temperature\n30,0,0,0,0,{cell},21.5\n")
    assert (log.readings[0, 0], power_only) == (pytest.approx(0.1), True)
    assert warnings == ["log.csv: passed over the columns 'angle_deg', 'temperature'"]


def test_a_setting_between_steps_is_rounded_with_a_warning():
    log, _, (warning,) = read("phase_deg_1,phase_deg_2,re,im\n0,0,1,0\n0,8,1,0\n", attenuators=False)
    assert log.states.phase_codes[1, 1] == 1
    assert warning.startswith("log.csv, line 3, phase_deg_2: 8 lies between two steps")


def test_frequencies_may_be_the_outer_loop_in_any_order():
    rows = ["1,2,2500,1", "3,4,2500,2", "3,4,2400,3", "1,2,2400,4", "1,2,2600,5"]
    text = "\n".join(["code1,code2,frequency_mhz,magnitude", *rows])
    log, _, warnings = read(text, frequencies="[2.4, 2.5]", attenuators=False)
    assert (log.states.phase_codes.tolist(), log.readings.tolist()) == ([[3, 4], [1, 2]], [[3, 2], [4, 1]])
    assert warnings == ["log.csv: passed over the readings at 2.6 GHz"]
    with pytest.raises(InputError, match=r"at 2\.6 GHz are not of the same states"):
        read(text, frequencies="[2.4, 2.6]", attenuators=False)


@pytest.mark.parametrize("column", [("position", 2, 1), ("Probe position", 2, 1), ("x (cm)", 30.1, 0)])
def test_a_position_is_its_number_or_its_place(column):
    assert read(with_column(*column), path=SURVEY)[0].positions.tolist() == [1, 0]
    with pytest.raises(InputError, match=r"line 3, .* is a second position of the probe"):
        read(with_column(*column))


@pytest.mark.parametrize(
    ("column", "last", "warning"),
    [
        (("time", "2025-03-04T10:00:00Z", "2025-03-04T11:00:30+01:00"), "2025-03-04T10:00:30Z", ""),
        (("Timestamp", "3/14/2025 1:00:00 PM", "3/14/2025 1:00:30 PM"), "2025-03-14T13:00:30", ""),
        (("time", "04.03.2025 10:00", "04.03.2025 10:00:30"), "2025-03-04T10:00:30", ""),
        (("time", "2025/03/04 10:00", "2025/03/04 10:00:30"), "2025-03-04T10:00:30", ""),
        (("time", "03/04/2025 10:00", "03/04/2025 10:00:30"), "2025-03-04T10:00:30", "day or the month"),
        (("date,time", "2025-03-04,10:00:00", "2025-03-04,10:00:30"), "2025-03-04T10:00:30", ""),
        (("unix_time", 1741082400, 1741082430), "2025-03-04T10:00:30Z", ""),
        (("time", 45720.5, 45720.5 + 30 / 86400), "2025-03-04T12:00:30", ""),
        (("Time (ms)", 0, 30000), "2025-12-31T00:00:00Z", ""),
        (("time", "23:59:50", "00:00:20"), "2025-12-31T00:00:00Z", ""),
        (
            ("time", "2031-01-01 10:00:00", "2031-01-01 10:00:30"),
            "2025-12-31T00:00:00Z",
            "later than the file",
        ),
    ],
)
def test_times(column, last, warning):
    log, _, warnings = read(with_column(*column))
    assert log.times_s - datetime.fromisoformat(last).timestamp() == pytest.approx([-30, 0], abs=1e-3)
    assert [warning in each for each in warnings] == [True] * bool(warning)


@pytest.mark.parametrize("per_second", [10**3, 10**6, 10**9])
def test_a_unix_time_may_count_parts_of_a_second(per_second):
    times_s = [int(SAVED_S) - 900, int(SAVED_S) - 300]
    log, _, warnings = read(with_column("timestamp", *(each * per_second for each in times_s)))
    assert (log.times_s, warnings) == (pytest.approx(times_s, abs=1e-3), [])


def test_a_column_that_may_be_a_temperature_does_not_reorder_the_rows():
    log, _, (warning,) = read(with_column("T", 24.5, 24.1))
    assert log.states.phase_codes[:, 0].tolist() == [16, 1]
    assert "may be a temperature" in warning


def test_the_ticks_of_an_unknown_clock_give_only_the_order():
    log, _, (warning,) = read(with_column("time", 700 * 10**9, 10**6))
    assert log.states.phase_codes[:, 0].tolist() == [1, 16]
    assert log.times_s == pytest.approx([SAVED_S] * 2, abs=1)
    assert "only their order counts" in warning


def test_rows_are_put_in_the_order_of_their_times_unless_those_are_unreadable():
    assert read(with_column("time_s", 9, 2))[0].states.phase_codes[:, 0].tolist() == [1, 16]
    log, _, warnings = read(with_column("time", "10:00", "teatime"))
    assert log.states.phase_codes[:, 0].tolist() == [16, 1]
    assert warnings == [
        "log.csv, line 3: 'teatime' is not understood as a time, so the log's times are passed over"
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header names the settings"),
        (f"{HEADER},re,im\n", "has no rows"),
        (f"{HEADER}\n0,0,0,0\n", "has no readings; add re and im"),
        (f"{HEADER},volts\n0,0,0,0,1\n", "'volts' do not give the readings"),
        (f"{HEADER},power_dbm\n0,0,0,0,(3)\n", r"line 2, power_dbm: '\(3\)' is not a number"),
        (PLAIN.replace("63", "64"), "line 2, phase_code_2: 64 is outside 0 to 63"),
        (PLAIN.replace("32", "3.5"), r"line 3, phase_code_2: 3\.5 is not a whole number"),
        (PLAIN.replace("1.5", "nan"), "line 3, im: NaN"),
        (PLAIN + "1,2,3", "line 4, re: the cell is empty"),
        (PLAIN.replace("phase_code_2", "phase_code_3"), "'phase_code_3', but the array has only 2"),
        (PLAIN.replace("phase_code_2", "other"), "no column of phase_code for element 2"),
        (PLAIN.replace("phase_code_2", "code1"), "'phase_code_1' and 'code1' mean the same"),
        (PLAIN.replace("phase_code", "phase"), "'phase_1' has no unit"),
        (PLAIN.replace("attenuator_code", "gain"), r"the configuration has \[\[attenuators\]\]"),
        (PLAIN.replace("attenuator_code", "att_db").replace("10", "-5"), r"-5 is outside .* 0 to 31\.5 dB"),
        (
            with_column("att_db_1,att_db_2", "0,1.5", "5,1"),
            "line 3, att_db_2: 1 is not what its attenuator_code",
        ),
        (with_column("frequency_ghz", 5, 5), r"no readings at 2\.4 GHz, only at 5 GHz"),
        ("# calibd-log version 2\n" + PLAIN, "has format version 2"),
        (PLAIN + "\n" * 200_000, "the limit is 200000"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_log_is_refused_with_its_place_and_cause(text, message):
    with pytest.raises(InputError, match=f"^log.csv.*{message}"):
        read(text)


def test_settings_of_a_part_that_is_given_state_by_state(tmp_path):
    (tmp_path / "shifter.csv").write_text("code,phase_deg\n0,10\n1,-70\n2,-200\n")
    (tmp_path / "attenuator.csv").write_text("code,attenuation_db\n0,0\n1,7\n2,3\n")
    setup = make_setup(
        frequency_ghz=2.4,
        array={"layout": "linear", "elements": 2},
        beam={"method": "uniform"},
        probe_path={"model": "geometry", "position_wavelengths": [0, 0, 4]},
        attenuators={"states": tmp_path / "attenuator.csv"},
        phase_shifters={"states": tmp_path / "shifter.csv"},
    )
    text = b"att_db_1,att_db_2,phase_deg_1,phase_deg_2,re,im\n3,7,160,290,1,0\n"
    states = read_log(text, "log.csv", setup.identity, (), SAVED_S, Notes()).measurements.states
    assert np.hstack([states.attenuator_codes, states.phase_codes]).tolist() == [[2, 1, 2, 1]]
