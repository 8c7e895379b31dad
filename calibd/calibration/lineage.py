"""Which readings a result rests on, and what has been found about them since."""

from collections.abc import Iterable

from calibd.records import Record
from calibd.status.findings import Diagnosis

SignalChain = dict[str, str]
"""The instruments' settings that decide which signal is measured, such as their wiring and their commands."""

LATER_READINGS, LATER_DRIFT, LATER_FAULT = "verification", "later_drift", "later_fault"
"""The codes of what later runs find. A lineage's other findings are the warnings of its own run."""
UNSEEN_DRIFT, INCONCLUSIVE = "small_dither", "inconclusive"
"""The codes with which tracking and verifying say that they cannot tell."""
_OF_ONE_BEAM = ("beam", "mask_missed", "out_of_reach", "high_sidelobes", "level_lost")
_OF_ONE_BEAM_OR_JOB = (*_OF_ONE_BEAM, "basis", "rf_left_on", "tables_changed")
_FOUND_AFRESH = (LATER_READINGS, LATER_DRIFT, UNSEEN_DRIFT)


class Doubt(Diagnosis):
    """What has been found wrong with a calibration."""

    error: float = 0.0
    """The relative rms weight error that it adds."""

    @property
    def about_basis(self) -> Diagnosis:
        """What a job that starts from the calibration says of it."""
        return Diagnosis(code="basis", severity=self.severity, message=self.message, elements=self.elements)


class Lineage(Record):
    """It passes unchanged to every result that takes no new readings, and into their calibration files."""

    readings_uid: str
    """Names the run that took the readings, in any store."""
    readings_run: int | None = None
    """That run's number in the store at hand, if it is there."""
    taken: str | None = None
    """When the last of them was taken: ISO 8601, in UTC."""
    signal_path: str = ""
    """Tells apart the ways through one array, such as transmit and receive."""
    signal_chain: SignalChain | None = None
    """Unknown for readings that the first release took."""
    findings: tuple[Doubt, ...] = ()
    """What has been found wrong with them, such as a dead element or a failed verification."""

    @property
    def beyond_a_check(self) -> list[Diagnosis]:
        """The findings that verifying and tracking do not look into for themselves, and so pass on."""
        return [
            Diagnosis(**each.model_dump(exclude={"error"}))
            for each in self.findings
            if each.code not in _FOUND_AFRESH
        ]


def could_tell(diagnoses: Iterable[Diagnosis]) -> bool:
    """Whether a run that verified or tracked saw enough to say that the beam holds, or that it does not."""
    return all(each.code not in (UNSEEN_DRIFT, INCONCLUSIVE) for each in diagnoses)


def lasting_doubts(diagnoses: Iterable[Diagnosis]) -> list[Doubt]:
    """Pick the warnings of a run that hold for any beam on its readings, joined into one for each code."""
    by_code: dict[str, list[Diagnosis]] = {}
    for each in diagnoses:
        if each.severity == "warning" and each.code not in _OF_ONE_BEAM_OR_JOB:
            by_code.setdefault(each.code, []).append(each)
    return [
        Doubt(
            code=code,
            severity="warning",
            message=" ".join(each.message for each in found),
            elements=sorted({element for each in found for element in each.elements}),
        )
        for code, found in by_code.items()
    ]
