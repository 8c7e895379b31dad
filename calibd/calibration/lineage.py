"""Which readings a result rests on, and what has been found about them since."""

from calibd.records import Record
from calibd.status.findings import Diagnosis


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
    findings: tuple[Diagnosis, ...] = ()
    """What later runs have found wrong with them, such as a failed verification."""
