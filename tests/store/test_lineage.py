"""A result knows whose readings it rests on, and what has been found about them."""

import pytest

from calibd import Lab, RunError
from calibd.formats import calibration_file


def warnings_of(run):
    return [each.message for each in run.summary.diagnoses if each.code == "basis"]


def test_results_with_no_readings_of_their_own_rest_on_their_basis(hardware, lab):
    first = lab.calibrate(hardware.setup)
    later = [lab.apply(hardware.setup), lab.apply(hardware.setup), lab.reanalyse(1)]
    assert [each.lineage for each in later] == [first.lineage] * 3
    assert first.summary.created < first.lineage.taken <= first.summary.ended
    assert calibration_file.load(later[1].calibration_file).lineage == first.lineage
    tracked = lab.track(hardware.setup, tracking={"max_readings": 32})
    assert tracked.lineage.readings_run == tracked.id


def test_a_failed_verification_follows_the_readings_until_one_passes(hardware, lab, tmp_path):
    first = lab.calibrate(hardware.setup)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(hardware.probe, "set_rf", lambda on: None)
        patch.setattr(hardware.probe, "read_rf", lambda: None)
        patch.setattr(hardware.probe, "_rf_on", False)
        with pytest.raises(RunError, match="Verification failed"):
            lab.verify(hardware.setup)
    lab.apply(hardware.setup)
    again = lab.apply(hardware.setup)
    assert warnings_of(again) == ["The calibration of run 3 has since failed its verification, in run 2."]
    elsewhere = Lab(tmp_path / "elsewhere", reports=False)
    elsewhere.apply(hardware.setup, again.calibration_file)
    assert warnings_of(elsewhere.apply(hardware.setup)) == warnings_of(again)
    lab.verify(hardware.setup, first.calibration_file)
    assert warnings_of(lab.apply(hardware.setup)) == []
